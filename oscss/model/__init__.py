"""Components and noise, assembled into a state-space system."""
