"""Which channels and samples can be used."""
