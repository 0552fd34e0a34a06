"""What a network recorded, as its magnitudes show it."""
