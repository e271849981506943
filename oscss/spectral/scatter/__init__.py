"""How much a spectrum scatters by chance."""
