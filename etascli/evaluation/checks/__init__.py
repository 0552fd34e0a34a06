"""The residual checks, one a file. Each takes the `Evidence` of a fit and returns an `Outcome`."""
