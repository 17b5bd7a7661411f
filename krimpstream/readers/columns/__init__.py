"""Step 3: what each column is, decided once, as a plan."""
