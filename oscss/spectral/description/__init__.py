"""A spectrum as peaks over a smooth background. Nothing here sees the samples."""
