"""Files and frames to transactions: one module a format."""
