"""The forward and backward passes of a general system, one module for each kind of stretch."""
