"""The objects of MNE, Neo, pandas and oscss.io, as arrays and back."""
