"""Linear Gaussian state-space systems. Only this package imports the Kalman kernels."""
