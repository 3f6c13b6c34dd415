"""The two methods that rest on the repeated-entry theorem."""
