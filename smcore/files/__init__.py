"""Readers and schemas: the only place that sees raw input."""
