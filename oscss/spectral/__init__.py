"""What the data's spectrum shows before any model is fitted."""
