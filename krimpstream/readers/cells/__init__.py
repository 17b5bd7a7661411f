"""What one cell or column name says. Every step uses these."""
