"""The `components` and `cell` kinds."""
