"""The formats of EEG and MEG systems, and what they mark."""
