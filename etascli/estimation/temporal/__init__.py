"""What varies in time and is not moved by Newton's method: lags, drift and unrecorded events."""
