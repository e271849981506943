"""`decompose`: a recording as a sum of plain oscillators."""
