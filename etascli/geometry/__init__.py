"""Regions, projections and grids: every distance and area."""
