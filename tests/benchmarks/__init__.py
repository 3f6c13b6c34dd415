"""Benchmarks against peers. Run `python -m tests.benchmarks [NAME ...]` with the `bench` extra."""
