"""The detector protocol, its results, and one algorithm a module."""
