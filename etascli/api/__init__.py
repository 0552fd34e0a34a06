"""Whole commands as Python functions, from files to results. `etascli` itself exports them."""
