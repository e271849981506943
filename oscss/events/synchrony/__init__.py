"""Coherence and lag between channels."""
