"""Filters for one job each."""
