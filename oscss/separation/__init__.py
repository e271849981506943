"""`separate`: channels as mixtures of independent ARMA sources."""
