"""Reading a Kafka topic as one stream of lines, with its partitions merged in order of time."""

import heapq
import json
import re
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from krimpstream.errors import InputError
from krimpstream.readers.cells.names import TIME, named
from krimpstream.readers.cells.times import parse_time
from krimpstream.readers.options import ReadOptions
from krimpstream.readers.syntax.logs.stamps import Years, find_stamp
from krimpstream.runtime.lines import POLL_SECONDS, Listener

SCHEME = "kafka://"
CONNECT_SECONDS = 15.0
REQUEST_SECONDS = 2.0
OFFSETS_SECONDS = 1.0  # between requests for the partitions' ends
BATCH_MESSAGES = 5000
BUFFER_BYTES = 8_000_000  # a partition that is so far ahead of the others is paused
_MESSAGE_OVERHEAD_BYTES = 250


class Topic(NamedTuple):
    brokers: str
    name: str
    settings: dict[str, str]  # of librdkafka

    def __str__(self) -> str:
        return f"{SCHEME}{self.brokers}/{self.name}"


def parse_topic(address: str, settings_path: Path | None) -> Topic:
    """From kafka://HOST:PORT[,HOST:PORT]/TOPIC and a file of NAME=VALUE lines. Errors quote neither: secrets."""
    match = re.fullmatch(rf"{SCHEME}([-\w.:,\[\]]+)/([-\w.]+)", address)
    if match is None:
        raise InputError("write a topic as kafka://HOST:PORT/TOPIC, with any login in a file for --kafka-config")
    settings = {}
    try:
        text = settings_path.expanduser().read_text(encoding="utf-8-sig", errors="replace") if settings_path else ""
    except OSError as error:
        raise InputError(f"cannot read {settings_path}: {error.strerror}; check --kafka-config") from None
    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        if line and not line.startswith("#"):
            name, equals, value = line.partition("=")
            if not equals:
                raise InputError(f"{settings_path}, line {number}: write each setting as NAME=VALUE")
            settings[name.strip()] = value.strip()
    return Topic(match[1], match[2], settings)


class _Message(NamedTuple):
    # The time in the message, or else, sorting before all those, Kafka's timestamp.
    order: tuple[bool, int]
    offset: int
    value: bytes


@dataclass
class _Partition:
    fetched: int  # the offset of the next message to come
    buffer: deque[_Message] = field(default_factory=deque)
    buffered_bytes: int = 0
    is_paused: bool = False

    @property
    def taken(self) -> int:
        return self.buffer[0].offset if self.buffer else self.fetched


class TopicReader:
    """Gives a listener the messages after `offsets`, which are just after the last line whenever it is called.

    The earliest message is taken when every partition has a next one. If a partition has no more on the broker, the
    others' messages wait for it until they are `delay` seconds old.
    """

    def __init__(
        self,
        topic: Topic,
        offsets: dict[int, int],
        listener: Listener,
        options: ReadOptions,
        *,
        follow: bool,
        delay: float,
    ) -> None:
        try:
            import confluent_kafka
        except ImportError:
            raise InputError('Kafka needs confluent-kafka; install it with "krimpstream[kafka]"') from None
        self._kafka: Any = confluent_kafka
        self._topic, self._offsets, self._listener, self._options = topic, offsets, listener, options
        self._follow, self._delay = follow, delay
        self._partitions: dict[int, _Partition] = {}
        self._ends: dict[int, int] = {}
        self._recent_ends: deque[tuple[float, dict[int, int]]] = deque()  # with the time of asking, until all is taken
        self._years = Years()
        self._asked_at = self._answered_at = time.monotonic()
        self._is_unreachable = self._has_said_late = False
        self._last_error = ""
        self._latest = 0  # of the times taken

    def read(self) -> None:
        """Without `follow`, up to the ends that the partitions have at the start."""
        self._consumer = self._connect()
        try:
            while not self._ends:
                self._ask_for_ends()
                self._listener.pause()
            while self._follow or any(each.taken < self._ends[number] for number, each in self._partitions.items()):
                self._fetch()
                self._merge()
                self._listener.pause()
                if time.monotonic() - self._asked_at >= OFFSETS_SECONDS:
                    self._ask_for_ends()
        finally:
            self._consumer.close()

    def _connect(self) -> Any:
        # The group is never joined and no offset is committed: the checkpoint alone says what has been read.
        defaults = {"group.id": "krimpstream", "fetch.wait.max.ms": 100, "fetch.queue.backoff.ms": 10}
        fixed = {
            "bootstrap.servers": self._topic.brokers,
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "auto.offset.reset": "error",
            "log_level": 0,
            "error_cb": self._keep_error,
        }
        try:
            return self._kafka.Consumer({**defaults, **self._topic.settings, **fixed})
        except self._kafka.KafkaException as error:
            names = [name for name in self._topic.settings if name in error.args[0].str()]
            raise InputError(f"librdkafka refuses {', '.join(names) or 'a setting'}; check --kafka-config") from None

    def _keep_error(self, error: Any) -> None:
        if error.code() != self._kafka.KafkaError._ALL_BROKERS_DOWN:
            self._last_error = error.name()

    def _ask_for_ends(self) -> None:
        """This also finds new partitions, and tells a broker that is down from a topic that is silent."""
        self._asked_at = now = time.monotonic()
        try:
            metadata = self._consumer.list_topics(self._topic.name, timeout=REQUEST_SECONDS).topics[self._topic.name]
            if metadata.error is not None:
                raise self._kafka.KafkaException(metadata.error)
            ends = self._offsets_at(self._kafka.OFFSET_END, list(metadata.partitions))
            if new := [number for number in ends if number not in self._partitions]:
                for number, first in self._offsets_at(self._kafka.OFFSET_BEGINNING, new).items():
                    self._assign(number, first, ends[number])
        except self._kafka.KafkaException as error:
            self._unreachable(error.args[0])
            return
        if self._is_unreachable:
            self._listener.note(f"{self._topic} is reached again")
        self._answered_at, self._is_unreachable = now, False
        if self._follow:
            self._ends = ends
            self._recent_ends.append((now, ends))
        else:
            self._ends = {number: min(self._ends.get(number, end), end) for number, end in ends.items()}

    def _unreachable(self, error: Any) -> None:
        if not self._ends:
            self._consumer.poll(POLL_SECONDS)  # runs the error callback; nothing is assigned that it could return
        is_missing = error.code() == self._kafka.KafkaError.UNKNOWN_TOPIC_OR_PART
        cause = "there is no such topic" if is_missing else f"it cannot be read ({self._last_error or error.name()})"
        if not self._follow and (is_missing or time.monotonic() - self._answered_at > CONNECT_SECONDS):
            raise InputError(f"{cause}; check the address, the topic and --kafka-config")
        if not self._is_unreachable:
            self._listener.note(f"{self._topic}: {cause}; trying again")
        self._is_unreachable = True

    def _offsets_at(self, position: int, numbers: list[int]) -> dict[int, int]:
        asked = [self._kafka.TopicPartition(self._topic.name, number, position) for number in numbers]
        answers = self._consumer.offsets_for_times(asked, timeout=REQUEST_SECONDS)
        if failed := [answer.error for answer in answers if answer.error is not None]:
            raise self._kafka.KafkaException(failed[0])
        return {answer.partition: answer.offset for answer in answers}

    def _assign(self, number: int, first: int, end: int) -> None:
        offset = self._offsets.get(number, first)
        if offset < first:
            self._listener.note(f"partition {number}: {first - offset:,} messages were deleted before they were read")
        elif offset > end:
            self._listener.note(f"partition {number} ends before the saved offset, so it is read from its start")
        self._offsets[number] = offset = offset if first <= offset <= end else first
        self._partitions[number] = _Partition(offset)
        self._consumer.incremental_assign([self._kafka.TopicPartition(self._topic.name, number, offset)])

    def _fetch(self) -> None:
        is_awaited = any(not each.buffer for each in self._partitions.values())
        for message in self._consumer.consume(BATCH_MESSAGES, POLL_SECONDS if is_awaited else 0):
            error, number = message.error(), message.partition()
            if (partition := self._partitions.get(number)) is None:
                continue
            if error is None:
                value = message.value() or b""
                partition.buffer.append(_Message(self._order(value, message.timestamp()[1]), message.offset(), value))
                partition.buffered_bytes += len(value) + _MESSAGE_OVERHEAD_BYTES
                partition.fetched = message.offset() + 1
            elif error.code() == self._kafka.KafkaError._PARTITION_EOF:  # markers of transactions take offsets too
                partition.fetched = max(partition.fetched, message.offset())
            elif error.code() == self._kafka.KafkaError._AUTO_OFFSET_RESET:
                self._release(number)
            elif error.name() != self._last_error:
                self._last_error = error.name()
                self._listener.note(f"{self._topic}, partition {number}: {error.str()}")
        for number, partition in self._partitions.items():
            is_full = partition.buffered_bytes > BUFFER_BYTES // (4 if partition.is_paused else 1)
            if is_full != partition.is_paused:
                partition.is_paused = is_full
                switch = self._consumer.pause if is_full else self._consumer.resume
                switch([self._kafka.TopicPartition(self._topic.name, number)])

    def _release(self, number: int) -> None:
        """The partition's offset has left the broker's range. It is assigned again when the ends are next known."""
        partition = self._partitions.pop(number)
        self._consumer.incremental_unassign([self._kafka.TopicPartition(self._topic.name, number)])
        self._offsets[number] = partition.fetched
        self._listener.take([line for message in partition.buffer for line in _lines(message.value)])
        self._recent_ends.clear()
        self._ask_for_ends()

    def _merge(self) -> None:
        now, partitions = time.monotonic(), self._partitions
        old_ends = (ends for asked_at, ends in reversed(self._recent_ends) if now - asked_at >= self._delay)
        waited = next(old_ends, {}) if self._follow else self._ends
        heads = [(each.buffer[0].order, number) for number, each in partitions.items() if each.buffer]
        heapq.heapify(heads)
        empty = [number for number, each in partitions.items() if not each.buffer]
        is_fetched = all(partitions[number].fetched >= self._ends.get(number, 0) for number in empty)
        overdue = sum(max(0, waited.get(number, 0) - each.taken) for number, each in partitions.items())
        lines: list[bytes] = []
        for _ in range(4 * BATCH_MESSAGES):
            if not (heads and is_fetched and (overdue > 0 or not empty)):
                break
            (has_time, moment), number = heapq.heappop(heads)
            partition = partitions[number]
            before, message = partition.taken, partition.buffer.popleft()
            partition.buffered_bytes -= len(message.value) + _MESSAGE_OVERHEAD_BYTES
            overdue -= max(0, min(partition.taken, waited.get(number, 0)) - before)
            lines += _lines(message.value)
            if has_time:
                self._check_order(moment, number)
            if partition.buffer:
                heapq.heappush(heads, (partition.buffer[0].order, number))
            else:
                empty.append(number)
                is_fetched = partition.fetched >= self._ends.get(number, 0)
        self._offsets.update({number: each.taken for number, each in partitions.items()})
        self._listener.take(lines)
        while self._recent_ends and all(self._offsets[n] >= end for n, end in self._recent_ends[0][1].items()):
            self._listener.caught_up(self._recent_ends.popleft()[0])

    def _check_order(self, moment: int, number: int) -> None:
        late = (self._latest - moment) / 1e6
        self._latest = max(self._latest, moment)
        if late > max(self._delay, 1) and not self._has_said_late:
            self._has_said_late = True
            self._listener.note(
                f"a message of partition {number} is {late:,.0f} s older than one already taken; "
                "if its producer lags so far behind the others, raise --delay"
            )

    def _order(self, value: bytes, timestamp: int) -> tuple[bool, int]:
        """Kafka's timestamp is usually the time of sending, which says nothing of rows that were sent late."""
        text = value.decode(self._options.encoding or "utf-8", "replace").lstrip()
        stamp = _json_time(text, self._options.time) if text.startswith("{") else None
        if stamp is None and (found := find_stamp(text)):
            stamp = self._years.completed(found.text, found.clock) if found.clock else found.text
        moment = parse_time(stamp, self._options.date_order or "dmy") if stamp else None
        return (False, timestamp) if moment is None else (True, moment)


def _json_time(text: str, column: str | None) -> str | None:
    with suppress(ValueError, RecursionError):
        fields = _flattened(json.loads(text))
        for name in [column] if column else _time_fields(tuple(fields)):
            if name in fields:
                return str(fields[name])
    return None


@lru_cache(256)
def _time_fields(names: tuple[str, ...]) -> list[str]:
    return named(names, TIME)


def _flattened(record: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in record.items():
        fields |= _flattened(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
    return fields


def _lines(value: bytes) -> list[bytes]:
    """A message is a line, a log entry with its trace, several records, or one JSON record however it is indented."""
    lines = value.splitlines()
    if len(lines) > 1 and value.lstrip().startswith((b"{", b"[")):
        with suppress(ValueError, RecursionError):
            json.loads(value)
            return [b" ".join(lines)]
    return lines
