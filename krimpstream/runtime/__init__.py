"""Running for long and at scale: checkpoints, live input, keyed streams and Spark."""
