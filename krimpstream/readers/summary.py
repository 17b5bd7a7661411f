"""What `krimpstream inspect` tells of the rows that were read."""

from typing import Any

import numpy as np

from krimpstream.transactions import Transactions
from krimpstream.transactions.items import plain_items

HEAD_ROWS = 5
COMMONEST_ITEMS = 5


def summarise(rows: Transactions) -> dict[str, Any]:
    assert rows.source is not None
    supports = np.bincount(rows._flat.codes)
    commonest = np.argsort(-supports, kind="stable")[:COMMONEST_ITEMS].tolist()
    return {
        "format": rows.source.format,
        "rows": len(rows),
        "items": len(rows.vocabulary),
        "occurrences": rows.occurrences,
        "head": [plain_items(row) for row in rows[:HEAD_ROWS]],
        "commonest": [{"item": rows.vocabulary[code], "support": int(supports[code])} for code in commonest],
        "first_time": None if rows.times is None else rows.times.min().item().isoformat(),
        "last_time": None if rows.times is None else rows.times.max().item().isoformat(),
        "labels": None if rows.labels is None else len(set(rows.labels)),
        "keys": None if rows.keys is None else len(set(rows.keys)),
        "unit": rows._unit,
        "columns": rows.source.columns,
        "options": rows.source.options,
        "notes": rows.source.notes,
    }
