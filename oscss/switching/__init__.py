"""Models that a Markov chain switches among."""
