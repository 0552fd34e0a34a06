"""From the user's cuts to the events that a model explains."""
