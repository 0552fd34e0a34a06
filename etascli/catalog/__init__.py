"""Events, their selection, regions and covariate series."""
