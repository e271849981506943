"""Quicker likelihoods than the Kalman filter's."""
