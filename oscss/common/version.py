"""The release, for modules that must not import the whole package to learn it."""

VERSION = "0.1.0"
