"""Results go to standard output; everything else to standard error."""

import json
import sys
from typing import Any

from krimpstream._text import printable


def print_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def note(message: object) -> None:
    print(f"krimpstream: {printable(message)}", file=sys.stderr, flush=True)
