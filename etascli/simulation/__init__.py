"""Synthetic catalogs and forecasts."""
