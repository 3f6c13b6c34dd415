"""The built-in kinds of model: the schema, summary, drawing, writer and mathematics of each."""
