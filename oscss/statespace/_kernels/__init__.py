"""The compiled Kalman kernels, built from csrc/. Use them through `oscss.statespace.kernels`."""
