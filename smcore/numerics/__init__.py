"""Array-only tools that several methods share. Nothing here knows about laws or models."""
