"""The default detector's engine for streams with times."""
