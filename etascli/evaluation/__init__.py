"""Residuals, model comparison and hold-out scores."""
