"""The built-in methods and reductions. None imports another."""
