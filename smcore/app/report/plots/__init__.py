"""Plots of results, in modules named as those of their pages. All import Matplotlib."""
