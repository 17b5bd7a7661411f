"""A column of times: reading it fast, and telling day from month."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krimpstream._utils.arrays import Codes, Ints
from krimpstream._utils.storable import storable
from krimpstream.readers.cells.times import DATE_ORDERS, SECOND, needs_order, parse_zoned
from krimpstream.readers.notes import Notes
from krimpstream.readers.syntax.blocks import Coder, Column

ABSENT = np.iinfo(np.int64).max  # so that the least of a transaction's times is a real one
NO_ZONE = np.iinfo(np.int32).min
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_PLACE_VALUES: dict[str, list[tuple[int, int]]] = {}  # by the form of a time: its text with 0 for each digit


@storable("timeline")
class Timeline:
    """Reads dates such as 01/02/03 in every order, and settles on one when the times are taken."""

    _stored = "order _is_given _is_log"
    _parts: tuple[tuple[Ints, Any], ...] = ()  # of each block: the times in one order or in each, and the offsets
    _example = ""  # a date that depends on the order

    def __init__(self, order: str | None, *, is_log: bool) -> None:
        self.order, self._is_given, self._is_log = order, order is not None, is_log

    def add(self, column: Column) -> None:
        texts, index, seconds = _hours(column.values)
        doubtful = "" if self._is_given else next(filter(needs_order, texts), "")
        self._example = self._example or doubtful
        orders = DATE_ORDERS if doubtful else [self.order or "dmy"]
        first = [parse_zoned(text, orders[0]) or (ABSENT, None) for text in texts]
        readings = [first, *(first.copy() for _ in orders[1:])]
        for place in (place for place, text in enumerate(texts if doubtful else ()) if needs_order(text)):
            for reading, order in zip(readings[1:], orders[1:], strict=True):
                reading[place] = parse_zoned(texts[place], order) or (ABSENT, None)
        times = np.array([[time for time, _ in each] for each in readings], np.int64)[:, index]
        times += np.where(times == ABSENT, 0, seconds)
        offsets = np.array([[NO_ZONE if ahead is None else ahead for _, ahead in each] for each in readings], np.int32)
        zoned = offsets.max(axis=0)[index][column.codes] if (offsets != NO_ZONE).any() else None
        self._parts += ((times[:, column.codes], zoned),)

    def take(self, notes: Notes, *, is_settled: bool) -> tuple[Ints, NDArray[np.int32] | None]:
        """The times since the last call, with ABSENT where there is none; and their offsets, if any has a zone."""
        parts, example, self._parts, self._example = self._parts, self._example, (), ""
        orders = len(DATE_ORDERS) if example else 1
        readings = np.concatenate([np.broadcast_to(times, (orders, times.shape[1])) for times, _ in parts], axis=1)
        offsets = None
        if any(zoned is not None for _, zoned in parts):
            offsets = np.concatenate([np.full(t.shape[1], NO_ZONE, np.int32) if z is None else z for t, z in parts])
        if not example:
            return readings[0], offsets
        if self.order is None:
            # Past the sample, only the first such date may count, or the result would depend on the batches.
            stop = int((readings != readings[0]).any(axis=0).argmax()) + 1 if is_settled else None
            self.order = self._choose(dict(zip(DATE_ORDERS, readings[:, :stop], strict=True)), example, notes)
        if not is_settled or self.order == "ymd":
            return readings[DATE_ORDERS.index(self.order)], offsets
        # In live input, a date that is impossible in the order so far changes the order.
        is_absent = readings[:2] == ABSENT
        decisive = np.maximum.accumulate(np.where(is_absent[0] != is_absent[1], np.arange(readings.shape[1]), -1))
        month_first = np.where(decisive < 0, self.order == "mdy", is_absent[0][decisive])
        if (month_first != (self.order == "mdy")).any():
            other = "dmy" if self.order == "mdy" else "mdy"
            notes.warn(f"dates turned out to be written {_ORDER_NAMES[other]}; give --date-order {other} next time")
        self.order = "mdy" if month_first[-1] else "dmy"
        return np.where(month_first, readings[1], readings[0]), offsets

    def _choose(self, readings: dict[str, Ints], example: str, notes: Notes) -> str:
        """The order that reads most dates; among equals, the one whose dates lie closest together, with a warning."""
        known = {order: times[times != ABSENT] for order, times in readings.items()}
        best = [order for order in known if len(known[order]) == max(map(len, known.values()))]
        if "dmy" in best and re.match(r"\d\d?\. ?\d\d?\. ?\d{4}", example):  # no country puts the month first with dots
            return "dmy"
        travel = {order: np.abs(np.diff(known[order].astype(float))).sum() for order in best}
        is_spark = self._is_log and re.fullmatch(r"\d\d/\d\d/\d\d [\d:]{8}", example)
        usual = "ymd" if is_spark else "mdy" if example.lower().endswith("m") else "dmy"
        order = min(best, key=lambda order: (travel[order], order != usual))
        others = [other for other in best if other != "ymd" and not np.array_equal(known[other], known[order])]
        if others:
            notes.warn(
                f"day and month cannot be told apart in dates like {example}; they were read {_ORDER_NAMES[order]} "
                f"(--date-order {order}); give --date-order {' or '.join(others)} if that is wrong"
            )
        return order


def filled(values: NDArray[Any], gap: int = ABSENT) -> NDArray[Any]:
    """Each gap takes the value before it, or at the start the value after it."""
    known = values != gap
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), known.argmax()))]


def wall_clock(times: Ints, offsets: NDArray[np.int32] | None) -> Ints:
    """The times as the input wrote them, with the gaps filled."""
    return filled(times) + (0 if offsets is None else filled(offsets, NO_ZONE).astype(np.int64) * SECOND)


def _hours(texts: list[str]) -> tuple[Sequence[str], Any, Any]:
    """Fewer texts to parse: those of whole hours, the index of each text's, and the microseconds to add to it."""
    if len(texts) <= 200 or max(map(len, texts)) > 80:
        return texts, slice(None), 0
    array = np.array(texts)
    characters = array.view(np.uint32).reshape(len(texts), -1)
    forms = np.where(characters - 48 < 10, 48, characters).view(array.dtype).ravel()
    distinct, index = _distinct(forms)
    microseconds = np.zeros(len(texts), np.int64)
    for code in np.flatnonzero(np.bincount(index) > 20):
        rows = np.flatnonzero(index == code)
        for place, value in _place_values(distinct[code], texts[rows[0]]):
            digits = characters[rows, place] - 48
            if value in (10 * SECOND, 600 * SECOND):  # 60 or more stays in the text, for the parser to judge
                digits *= digits < 6
            characters[rows, place] -= digits
            microseconds[rows] += digits.astype(np.int64) * value
    return *_distinct(array), microseconds


def _distinct(texts: NDArray[np.str_]) -> tuple[list[str], Codes]:
    is_new, coder = np.concatenate([[True], texts[1:] != texts[:-1]]), Coder()
    index = coder.codes(texts[is_new].tolist())[np.cumsum(is_new) - 1]
    return list(coder), index


def _place_values(form: str, example: str) -> list[tuple[int, int]]:
    """The places of a form's minutes, seconds and fractions, and the microseconds that a 1 there adds to the time."""
    if form not in _PLACE_VALUES and not re.fullmatch(r"0{0,8}([.,].*)?", form):  # counts of days are rounded
        values: list[tuple[int, int]] = []
        order = next((order for order in DATE_ORDERS if parse_zoned(example, order)), None)
        for place in (match.start() for match in re.finditer("0", form if order else "")):
            low, high = (parse_zoned(example[:place] + digit + example[place + 1 :], order or "") for digit in "01")
            if low and high and low[1] == high[1] and 0 <= high[0] - low[0] <= 1000 * SECOND:
                values.append((place, high[0] - low[0]))
        if len(_PLACE_VALUES) < 1000 and values:
            _PLACE_VALUES[form] = values
        return values
    return _PLACE_VALUES.get(form, [])
