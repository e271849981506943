"""Rhythms at events, around them, and by stage."""
