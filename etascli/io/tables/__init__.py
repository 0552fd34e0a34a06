"""Tables of text, and the names, numbers and times in their cells."""
