"""Step 2: text, workbooks and frames to blocks of records."""
