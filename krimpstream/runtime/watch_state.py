"""All that `watch` must keep to go on: a reader, a detector and a place, and how lines become changes."""

import hashlib
import json
from collections.abc import Hashable
from typing import Any

import numpy as np

from krimpstream._utils.storable import storable
from krimpstream.detectors.methods import make_detector
from krimpstream.detectors.protocol import Detector
from krimpstream.detectors.results import Change
from krimpstream.readers.live import LiveReader, Record
from krimpstream.runtime.keyed import KeyedDetector
from krimpstream.runtime.place import Place
from krimpstream.transactions import Transactions


@storable("watch-state")
class WatchState:
    _stored = "reader detector place printed_early"

    def __init__(self, reader: LiveReader, method: str, options: dict[str, Any]) -> None:
        self.reader = reader
        self.detector: Detector | KeyedDetector = (
            make_detector(method, **options) if reader.options.key is None else KeyedDetector(method, **options)
        )
        self.place = Place()
        self.printed_early: list[str] = []  # ids of changes settled by lines after the place, at the end of a file

    def take(self, records: list[Record]) -> list[dict[str, Any]]:
        """The changes that these rows settle, as `watch` prints them."""
        if not records:
            return []
        rows = Transactions([record.items for record in records])
        rows.lines = np.array([record.line for record in records], np.int64)
        if any(record.time for record in records):
            rows.times = np.array([record.time for record in records], "datetime64[us]")
        if isinstance(self.detector, KeyedDetector):
            settled = self.detector.update_many(rows, [record.key for record in records])
            return [{"id": _identifier(each, key, each.line), "key": key, **each.to_dict()} for key, each in settled]
        return [{"id": _identifier(change), **change.to_dict()} for change in self.detector.update_many(rows)]

    def settings(self) -> dict[str, Any]:
        """Every option of the reader and the detector, given or not."""
        detector = self.detector
        if isinstance(detector, KeyedDetector):
            detector = make_detector(detector.method, **detector.options)
        return {"method": detector.method, **detector._options(), **vars(self.reader.options)}


def _identifier(change: Change, *more: Hashable) -> str:
    """The same for a change however often it is found. A forgotten key counts rows anew, so it adds the line."""
    facts = json.dumps([change.row, change.detected_at, change.time, *more], default=str)
    return hashlib.sha256(facts.encode()).hexdigest()[:16]
