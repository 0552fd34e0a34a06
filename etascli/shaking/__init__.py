"""The chance of each macroseismic intensity at a place, from the runs of a forecast."""
