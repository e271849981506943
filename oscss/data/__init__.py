"""A user's input as one checked, immutable dataset."""
