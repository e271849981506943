"""The independent processes that a model adds up, one to a file."""
