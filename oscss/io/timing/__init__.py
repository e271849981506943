"""From time stamps to a rate and gaps, for every format."""
