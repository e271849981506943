"""`find_rhythms`: the peaks that stand above a recording's aperiodic background."""
