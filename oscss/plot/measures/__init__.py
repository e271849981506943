"""Figures of the results that are not fits, which their `plot` methods draw."""
