"""The moments at which a phase jumped."""
