"""Step 1: paths, archives, pipes and encodings to text or bytes."""
