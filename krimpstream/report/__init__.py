"""Results as text, tables, plots and an HTML page."""
