"""Step 4: records and a plan to rows."""
