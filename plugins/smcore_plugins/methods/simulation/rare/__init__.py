"""Rare events with any law, by splitting and forcing runs of the model as it is written.

`trials` has the estimator, `pilot` and `guides` learn where to spend the work, and `estimates`
decides when to stop. It shares the steps of a run with plain simulation.
"""
