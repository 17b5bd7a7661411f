"""Every constant of the default detector, with its reason."""

# Both engines

TABLE_ROWS = 1024  # a segment's code table is built from this many rows; more take longer and add few patterns
KEPT_ALERTS = 1000  # alerts and unread news that a long-running detector holds, so that its memory is bounded

# Streams without times

LOOK_ROWS = 8  # rows between two tests, and the shortest window: fewer rows can hardly reach a threshold
