"""The `oscss` command."""
