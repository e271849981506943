"""A fit as users see it: arrays, tables, summaries, diagnostics and files."""
