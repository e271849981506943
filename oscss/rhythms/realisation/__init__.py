"""Each rhythm's waveform, from a small Kalman smoother at that rhythm's own rate."""
