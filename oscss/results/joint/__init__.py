"""Fits in which one model covers all the data."""
