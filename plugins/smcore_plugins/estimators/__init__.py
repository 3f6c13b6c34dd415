"""From data to a model: an estimator for each layout of a table, and what they share."""
