"""The syntax of logs: timestamps, headers, the words of a message, and the JSON envelopes of common loggers."""
