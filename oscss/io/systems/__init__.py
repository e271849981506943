"""The formats of LFP systems whose pauses Neo loses or refuses. Neo describes their headers.

Each module has `channels(path)`, which reads no sample.
"""
