"""What the classic detectors share: numeric input, the categorical adapters, windows, locating and explaining."""
