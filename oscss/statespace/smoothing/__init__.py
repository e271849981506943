"""The exact filter and smoother, by whichever kernel suits each piece."""
