"""Where the filters of a recording lie, and so what `band="auto"` leaves out."""
