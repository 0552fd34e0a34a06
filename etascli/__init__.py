"""Space-time ETAS models with covariates."""
