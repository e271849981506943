"""What every kernel is made of: the vector loops, small matrices, messages and steady states."""
