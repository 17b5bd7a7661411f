"""All that `watch` must keep to go on after a restart, and how rows and time become messages."""

from collections.abc import Hashable
from contextlib import nullcontext
from datetime import datetime
from typing import Any

import numpy as np

from krimpstream._utils.storable import storable
from krimpstream.detectors.methods import make_detector
from krimpstream.detectors.protocol import Detector
from krimpstream.readers.live import LiveReader, Record
from krimpstream.runtime.findings import Message, as_message
from krimpstream.runtime.keyed import KeyedDetector, take_findings
from krimpstream.runtime.lines import Place
from krimpstream.runtime.wall_clock import Arrival
from krimpstream.transactions import Transactions


@storable("watch-state")
class WatchState:
    _stored = "reader detector place rotated offsets arrivals firing outbox printed_early"

    def __init__(self, reader: LiveReader, method: str, options: dict[str, Any]) -> None:
        self.reader = reader
        self.detector: Detector | KeyedDetector = (
            make_detector(method, **options) if reader.options.key is None else KeyedDetector(method, **options)
        )
        self.place = Place()
        self.rotated: list[Place] = []
        self.offsets: dict[str, dict[int, int]] = {}  # of the next Kafka message, by topic and partition
        self.arrivals: dict[Hashable, Arrival] = {}
        self.firing: dict[str, Message] = {}  # by id
        self.outbox: dict[str, list[Message]] = {}  # what each receiver has yet to get
        self.printed_early: list[str] = []  # what the unfinished end of a file brought, which will be found again

    def take(self, records: list[Record]) -> list[Message]:
        """What these rows raise, settle or resolve."""
        if not records:
            return []
        rows = Transactions([record.items for record in records])
        rows.lines = np.array([record.line for record in records], np.int64)
        if any(record.time for record in records):
            rows.times = np.array([record.time for record in records], "datetime64[us]")
        if any(record.utc_offset is not None for record in records):
            rows._utc_offsets = np.array([record.utc_offset or 0 for record in records], np.int32)
        if not isinstance(self.detector, KeyedDetector):
            found = take_findings(self.detector, self.detector.update_many(rows))
            return self._noting_alerts([as_message(finding) for finding in found])
        forgotten = self.detector.forgotten
        keyed = self.detector._update(rows, [record.key for record in records], news=True)
        messages = self._noting_alerts([as_message(finding, key) for key, finding in keyed])
        return messages + (self._drop_forgotten_keys(self.detector) if self.detector.forgotten > forgotten else [])

    def advance(self, key: Hashable, time: datetime) -> list[Message]:
        """What a key's silence until `time` raises, settles or resolves."""
        keyed = isinstance(self.detector, KeyedDetector)
        detector = self.detector[key] if isinstance(self.detector, KeyedDetector) else self.detector
        with self.detector._using_a_key() if isinstance(self.detector, KeyedDetector) else nullcontext():
            detector.advance(time)
        return self._noting_alerts([as_message(finding, *[key] * keyed) for finding in take_findings(detector)])

    def detectors(self) -> list[Detector]:
        detector = self.detector
        return [detector[key] for key in detector] if isinstance(detector, KeyedDetector) else [detector]

    def settings(self) -> dict[str, Any]:
        """Every option of the reader and the detector, given or not."""
        detector = self.detector
        if isinstance(detector, KeyedDetector):
            detector = make_detector(detector.method, **detector.options)
        return {"method": detector.method, **detector._options(), **vars(self.reader.options)}

    def _noting_alerts(self, messages: list[Message]) -> list[Message]:
        for message in messages:
            if message.get("status") == "firing":
                self.firing[message["id"]] = message
            else:
                self.firing.pop(message["id"], None)
        return messages

    def _drop_forgotten_keys(self, keys: KeyedDetector) -> list[Message]:
        """Resolve their alerts, since no detector is left to do that."""
        for key in self.arrivals.keys() - set(keys):
            del self.arrivals[key]
        orphans = [alert for alert in self.firing.values() if alert["key"] not in keys]
        return self._noting_alerts([{**alert, "status": "resolved"} for alert in orphans])
