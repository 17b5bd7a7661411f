"""Helpers that know nothing of transactions."""
