"""Partial likelihood: one component of the intensity at a time, with a check of whether that is safe."""
