"""Sums of plain oscillators, in compiled coordinates."""
