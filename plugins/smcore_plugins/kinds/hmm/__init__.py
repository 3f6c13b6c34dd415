"""The `hmm` kind."""
