"""Kernels for special systems: oscillators, narrow bands, switching regimes and live data."""
