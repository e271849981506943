"""Likelihoods, their parameterisation, optimisers, EM and intervals."""
