"""Rhythms of many channels: each is one spatial pattern, over a background of full rank."""
