"""The commands as functions. Options are keywords, and the keys of the JSON are attributes."""
