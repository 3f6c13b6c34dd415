"""From observed stays to a model: one racing law for each transition."""
