"""Reading any text format as its lines arrive, in bounded memory, for input that never ends."""

from collections.abc import Iterable, Iterator
from itertools import pairwise, repeat
from typing import Any

import numpy as np

from krimpstream._utils.storable import storable
from krimpstream.errors import InputError, LimitError
from krimpstream.readers.cells.evidence import share
from krimpstream.readers.cells.numbers import is_number
from krimpstream.readers.cells.times import DAY, SECOND, as_datetime
from krimpstream.readers.columns.roles import JUDGED_RECORDS
from krimpstream.readers.columns.rules import FEW_VALUES
from krimpstream.readers.limits import MAX_LINE_LENGTH, line_too_long
from krimpstream.readers.notes import MalformedLine, Notes
from krimpstream.readers.options import ReadOptions
from krimpstream.readers.shapes.entries import Entries, Shaper, plan_for
from krimpstream.readers.shapes.grouping import MAX_KEYS, MAX_PATIENCE, Grouper, Record, Windows
from krimpstream.readers.shapes.timeline import ABSENT, NO_ZONE
from krimpstream.readers.sources.decoding import Decoder, is_garbage, is_journal, refuse_binary, without_lengths
from krimpstream.readers.sources.files import suffix
from krimpstream.readers.syntax.blocks import Block, Syntax, block_of_records
from krimpstream.readers.syntax.delimited import GridSyntax
from krimpstream.readers.syntax.jsonl import JournalSyntax, JsonSyntax, is_document
from krimpstream.readers.syntax.sniffing import guess_syntax

__all__ = ["LiveReader", "MalformedLine", "Record"]

GUESS_LINES = 32
GUESS_RECORDS = 24
_MOST_HELD_LINES = 10_000  # blank ones included


@storable("live-reader")
class LiveReader:
    """Turns lines into rows as they arrive. It takes the options of `read`; `name` is a file name, as a hint.

    The first lines are held for the guess. What comes out depends on the lines alone, never on their timing or on how
    they are batched, so a reader that was saved and loaded goes on as an unbroken one would. It cannot sort by time.

    >>> reader = LiveReader()
    >>> reader.feed_many(["receipt,item", "1,tea", "1,jam", "2,milk"])
    []
    >>> [(record.items, record.line) for record in reader.flush()]
    [(('tea', 'jam'), 2), (('milk',), 4)]
    """

    _stored = (
        "options line malformed _suffix _notes _decoder _syntax _shaper _held_lines _held_records _ready "
        "_awaits_header _time _windows _grouper"
    )
    _faults: tuple[str, ...] = ()

    def __init__(self, *, name: str = "", **options: Any) -> None:
        self.options = ReadOptions(**options)
        self.line = self.malformed = 0
        self._suffix, self._notes, self._decoder = suffix(name), Notes(), Decoder(self.options.encoding)
        self._syntax: Syntax | None = None
        self._shaper: Shaper | None = None
        self._held_lines: list[tuple[int, str]] = []
        self._held_records: list[tuple[int, dict[str, str]]] = []
        self._ready: list[Record] = []
        self._awaits_header = False
        self._time: tuple[int, int] = ABSENT, NO_ZONE  # the latest that could be read, and its offset
        self._windows = None if self.options.log_window is None else Windows(self.options.log_window)
        self._grouper: Grouper | None = None

    def feed_many(self, lines: Iterable[bytes | str]) -> list[Record]:
        """The rows that these lines finish. Malformed lines are left out, and told by `take_faults`."""
        self._notes.faults = []
        texts = self._texts(lines)
        while (self._syntax is None or self._awaits_header) and (numbered := next(texts, None)):
            self._held_lines.append(numbered)
            if self._has_enough_lines():
                self._release_lines()
        if (rest := list(texts)) and self._syntax is not None:
            self._add(self._syntax.block(rest, self._notes))
        return self._finished()

    def flush(self) -> list[Record]:
        """All that is still held, at the end of the input."""
        self._end_file()
        if self._held_records:
            self._plan(self._held_block(), is_final=True)
        self._notes.say_counts()
        return self._finished() + (self._grouper.flush() if self._grouper else [])

    def restart(self) -> None:
        """A new file begins: lines count from 1 again, and a header may come. The plan and the templates stay."""
        self._end_file()
        self._ready = self._finished()
        self.line, self._held_lines, self._decoder = 0, [], Decoder(self.options.encoding)
        self._awaits_header = isinstance(self._syntax, GridSyntax)
        self._syntax = self._syntax and self._syntax.restarted()

    def take_notes(self) -> list[str]:
        """What there is to say since the last call."""
        return self._notes.take_new()

    def take_faults(self) -> list[str]:
        """What was wrong with each line that was left out since the last call."""
        faults, self._faults = self._faults, ()
        return list(faults)

    def _finished(self) -> list[Record]:
        records, faults, self._ready = self._ready, self._notes.faults or [], []
        self.malformed += len(faults)
        self._faults = (*self._faults, *faults)[-_MOST_HELD_LINES:]
        return records

    def _texts(self, lines: Iterable[bytes | str]) -> Iterator[tuple[int, str]]:
        for line in lines:
            self.line += 1
            try:
                if len(line) > MAX_LINE_LENGTH:
                    raise line_too_long(self.line)
                text = line if isinstance(line, str) else self._decoded(line)
            except (MalformedLine, LimitError) as error:
                self._notes.fault(error)
            else:
                yield self.line, text.lstrip("\ufeff").rstrip("\r\n").replace("\r", " ").replace("\n", " ")

    def _decoded(self, line: bytes) -> str:
        if isinstance(self._syntax, JournalSyntax) or (self._held_lines and is_journal(self._held_lines[0][1])):
            line = without_lengths(line)
        if self.line == 1:
            refuse_binary(line, 1)
        elif is_garbage(line):
            raise MalformedLine(f"line {self.line} is binary data, not text")
        elif self._decoder.encoding is None and line.isascii():
            return line.decode()
        self._decoder.lines = self.line - 1
        return self._decoder.decode(line, self._notes, final=True).text

    def _has_enough_lines(self) -> bool:
        options, held = self.options, self._held_lines
        if isinstance(self._syntax, GridSyntax) and (syntax := self._syntax.resumed(held[-1][1], held[-1][0])):
            self._syntax = syntax
            return True
        content = sum(bool(text.strip()) for _, text in held[-1000:])
        return content >= (1 if options.leaves_nothing_to_guess() else GUESS_LINES) or len(held) >= _MOST_HELD_LINES

    def _release_lines(self) -> None:
        held, self._held_lines, self._awaits_header = dict(self._held_lines), [], False
        if self._syntax is None:
            lines = [held.get(line, "") for line in range(1, max(held) + 1)]  # some may have been unreadable
            refuse_binary("\n".join(lines).encode("utf-8", "replace"), 1)
            self._syntax = guess_syntax(lines, self._suffix, self.options, self._notes)
            if not isinstance(self._syntax, JsonSyntax) and len(lines) > 1 and is_document("\n".join(lines)):
                raise InputError(
                    "JSON that spreads a record over several lines cannot be followed; write one record a line"
                )
        self._add(self._syntax.block(held.items(), self._notes))

    def _end_file(self) -> None:
        self._notes.faults = []
        if any(text.strip() for _, text in self._held_lines):
            self._release_lines()
        if self._syntax is not None:
            self._add(self._syntax.end(self.line, self._notes))
        if self._shaper is not None:
            self._shaper.end_file(self._notes)
            self._group(self._shaper)

    def _add(self, block: Block) -> None:
        if self._shaper is None and self._syntax is not None and self._syntax.shape:
            self._plan(block, is_final=True)
            return
        # The plan rests on a fixed number of records, however they come.
        while self._shaper is None and len(block):
            count = len(self._held_records)
            wanted = (GUESS_RECORDS if count < GUESS_RECORDS else JUDGED_RECORDS) - count
            first, block = block.take(slice(wanted)), block.take(slice(wanted, None))
            cells = {name: first.column(name).cells() for name in first.names}
            for row, line in enumerate(first.lines.tolist()):
                record = {name: cells[name][row] for name in cells}
                is_sparse = self._syntax and self._syntax.is_sparse
                self._held_records.append(
                    (line, {name: cell for name, cell in record.items() if cell or not is_sparse})
                )
            if len(first) == wanted:
                self._plan(self._held_block(), is_final=len(self._held_records) == JUDGED_RECORDS)
        if self._shaper is not None and len(block):
            self._shaper.add(block, self._notes)
            self._group(self._shaper)

    def _held_block(self) -> Block:
        return block_of_records([line for line, _ in self._held_records], [cells for _, cells in self._held_records])

    def _plan(self, first: Block, *, is_final: bool) -> None:
        options, syntax, notes = self.options, self._syntax, Notes()
        assert syntax is not None
        plan, sample = plan_for(first, syntax, options, notes), first.sample() if first.names and not first.rows else {}
        columns = [sample[name] for name in plan.item_columns(sample)] if plan.shape == "table" else []
        if not is_final and any(len(set(cells)) > FEW_VALUES or share(is_number, cells) > 0.5 for cells in columns):
            return  # so few cells cannot tell bins, or ids and counters from categories
        self._shaper, self._held_records = Shaper(plan, options, is_live=True), []
        self._notes.take_over(notes)
        format = "jsonl" if isinstance(syntax, JsonSyntax) else plan.shape
        self._notes.say(plan.text(plan.settled(format, syntax.separator, options)))
        if self._windows is not None:
            self._grouper = Grouper(0, fixed=True)
        elif plan.transaction:
            self._grouper = Grouper(MAX_PATIENCE // 10 if plan.shape in ("log", "table") else 0)
        self._shaper.add(first, self._notes)
        self._group(self._shaper, is_sample=True)

    def _group(self, shaper: Shaper, *, is_sample: bool = False) -> None:
        if (entries := shaper.take(self._notes)) is None:
            return
        parts, grouper = list(self._parts(entries, shaper)), self._grouper
        if grouper is None:
            self._ready += [record for _, record in parts]
            return
        if is_sample:
            grouper.prepare([(record.key or "", transaction) for transaction, record in parts])
        patience = grouper.patience
        for transaction, record in parts:
            self._ready += grouper.add(transaction, record)
        if grouper.patience > patience:
            self._notes.warn(
                "lines of different transactions are interleaved: one was split, and later ones wait longer"
            )

    def _parts(self, entries: Entries, shaper: Shaper) -> Iterator[tuple[str, Record]]:
        """Each entry as a row, with the transaction or window that it belongs to."""
        plan, names = shaper.plan, np.array(entries.names, object)[entries.items.codes].tolist()
        items = (tuple(dict.fromkeys(names[start:stop])) for start, stop in pairwise(entries.items.offsets.tolist()))
        times = repeat(ABSENT) if entries.times is None else entries.times.tolist()
        offsets = repeat(NO_ZONE) if entries.offsets is None else entries.offsets.tolist()
        texts = [
            entries.texts[role].cells() if role in entries.texts else repeat(None)
            for role in ("key", "transaction", "place", "id")
        ]
        is_guessed = self.options.transaction is None and plan.transaction and not plan.fill_down
        by_day = is_guessed and not plan.is_log  # a number may start again each day
        for row, line, read, ahead, key, number, place, id in zip(
            items, entries.lines.tolist(), times, offsets, *texts, strict=False
        ):
            time, ahead = self._time = self._time if read == ABSENT else (read, ahead)
            moment, offset = None if time == ABSENT else as_datetime(time), None if ahead == NO_ZONE else ahead
            group, id = number or "", number.replace("\0", " ") if number else id
            if self._windows is not None:
                if self._windows.by_time and moment is None and line > _MOST_HELD_LINES:
                    raise InputError(
                        "--log-window needs times, and none were recognised; give a count of lines instead"
                    )
                group, id = str(self._windows.number(key or "", None if moment is None else time)), None
                self._windows.trim(MAX_KEYS)
            elif is_guessed:
                day = [str((time + (offset or 0) * SECOND) // DAY) if moment else ""] if by_day else []
                group = "\0".join([group, *day, *([place] if plan.places else [])])
            yield group, Record(row, moment, line, key, offset, id)
