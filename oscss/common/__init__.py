"""What every layer may use: checks, units, progress and warnings."""
