"""The background's density in space."""
