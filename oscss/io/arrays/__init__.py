"""NumPy, MATLAB and flat binary files."""
