"""Rhythms that come and go: bursts, and the coupling of one to another's phase."""
