"""Monte Carlo designs and their runner."""
