"""The Markov renewal equation, solved by transform, on a grid, and as Kolmogorov's equations."""
