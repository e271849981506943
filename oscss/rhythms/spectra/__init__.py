"""`fit_spectrum`: the description of rhythms, from spectra alone."""
