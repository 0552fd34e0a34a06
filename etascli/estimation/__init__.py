"""Likelihood, optimiser, declustering and uncertainty."""
