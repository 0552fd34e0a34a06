"""From tables to a catalog of earthquakes."""
