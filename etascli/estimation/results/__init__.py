"""A fit as it is stored, and finding its data again."""
