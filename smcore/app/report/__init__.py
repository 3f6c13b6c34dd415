"""Presentation: results as tables, JSON, CSV and pictures. No mathematics."""
