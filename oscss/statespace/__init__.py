"""Linear Gaussian state-space systems. Only this package imports compiled code."""
