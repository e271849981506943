"""First guesses at a model, and the way from them to an optimum."""
