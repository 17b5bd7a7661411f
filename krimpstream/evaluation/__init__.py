"""Streams with known changes, scores, and the comparison of methods."""
