"""What `find_rhythms` returns."""
