"""Finding a montage's sources, band by band."""
