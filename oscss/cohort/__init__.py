"""Many people's recordings, as one table for statistics."""
