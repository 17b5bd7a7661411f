"""The stated limits of the readers. Real data stays far below them; a wrong guess or a damaged file does not."""

from krimpstream.errors import LimitError

MAX_LINE_LENGTH = 16_000_000
MAX_ROW_ITEMS = 100_000
MAX_COLUMNS = MAX_ROW_ITEMS
MAX_DISTINCT_ITEMS = 10_000_000
MAX_DOCUMENT_LENGTH = 256_000_000  # a JSON array, unlike JSON Lines, is held whole


def line_too_long(line: int) -> LimitError:
    return LimitError(
        f"line {line} is longer than the limit of {MAX_LINE_LENGTH:,} characters; put each record on a line of its own"
    )


def row_too_long(line: int) -> LimitError:
    return LimitError(
        f"the row at line {line} has more items than the limit of {MAX_ROW_ITEMS:,}; "
        "check the line ends, --separator and --transaction"
    )


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise LimitError(f"there are more columns than the limit of {MAX_COLUMNS:,}; save the data as baskets")


def check_distinct_items(count: int) -> None:
    if count > MAX_DISTINCT_ITEMS:
        raise LimitError(
            f"there are more distinct items than the limit of {MAX_DISTINCT_ITEMS:,}; leave out ids and free text, "
            "or use krimpstream watch, which forgets rare items"
        )
