"""Reading any text format a line at a time, in bounded memory, for input that never ends."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import Any

from krimpstream._utils.storable import storable
from krimpstream.errors import InputError, LimitError
from krimpstream.readers.cells.text import clean
from krimpstream.readers.cells.times import as_datetime
from krimpstream.readers.columns.plan import Plan
from krimpstream.readers.guesses import guess_text, settled_options
from krimpstream.readers.limits import MAX_LINE_LENGTH, line_too_long
from krimpstream.readers.notes import MalformedLine, Notes
from krimpstream.readers.options import ReadOptions
from krimpstream.readers.shapes.grouping import MAX_KEYS, MAX_PATIENCE, Grouper, Record
from krimpstream.readers.shapes.live_columns import JUDGED_CELLS, Event, LiveColumns, sample_of
from krimpstream.readers.shapes.log import Events, LogReader
from krimpstream.readers.shapes.timeline import Clock
from krimpstream.readers.shapes.windows import Windows
from krimpstream.readers.sources.decoding import Decoder, is_garbage, refuse_binary
from krimpstream.readers.sources.files import suffix
from krimpstream.readers.syntax.arff import ArffSyntax
from krimpstream.readers.syntax.baskets import BasketSyntax
from krimpstream.readers.syntax.delimited import GridSyntax
from krimpstream.readers.syntax.jsonl import JsonSyntax, is_document
from krimpstream.readers.syntax.sniffing import Syntax, guess_syntax

__all__ = ["LiveReader", "MalformedLine", "Record"]

GUESS_LINES = 32
GUESS_RECORDS = 24
_MOST_HELD_LINES = 10_000  # blank ones included


@storable("live-reader")
class LiveReader:
    """Turns lines into rows as they arrive. It takes the options of `read`; `name` is a file name, as a hint.

    The first lines are held for the guess. What comes out depends on the lines alone, never on their timing, so a
    reader that was saved and loaded goes on as an unbroken one would. Unlike `read`, it cannot sort by time.

    >>> reader = LiveReader()
    >>> [reader.feed(line) for line in ("receipt,item", "1,tea", "1,jam", "2,milk")]
    [[], [], [], []]
    >>> [(record.items, record.line) for record in reader.flush()]
    [(('tea', 'jam'), 2), (('milk',), 4)]
    """

    _stored = (
        "options line malformed _suffix _notes _decoder _syntax _columns _held_lines _held_records _ready "
        "_awaits_header _clock _windows _grouper"
    )

    _faults: tuple[str, ...] = ()

    def __init__(self, *, name: str = "", **options: Any) -> None:
        self.options = ReadOptions(**options)
        self.line = 0
        self.malformed = 0
        self._suffix = suffix(name)
        self._notes = Notes()
        self._decoder = Decoder(self.options.encoding)
        self._syntax: Syntax | None = None
        self._columns: LiveColumns | None = None
        self._held_lines: list[tuple[str, int]] = []
        self._held_records: list[tuple[dict[str, str], int]] = []
        self._ready: list[Record] = []  # finished by the end of a file
        self._awaits_header = False
        self._clock = Clock(self.options.date_order)
        self._windows = None if self.options.log_window is None else Windows(self.options.log_window)
        self._grouper: Grouper | None = None

    def feed(self, line: bytes | str) -> list[Record]:
        """The rows that this line finishes. After `MalformedLine` the reader goes on; any other error is fatal."""
        self.line += 1
        try:
            text = self._text(line)
            if self._syntax is not None and not self._awaits_header:
                return self._with_ready(self._parse(text, self.line))
        except (MalformedLine, LimitError) as error:
            self.malformed += 1
            raise MalformedLine(str(error)) from None
        self._held_lines.append((text, self.line))
        content = sum(bool(text.strip()) for text, _ in self._held_lines[-1000:])
        if (
            content >= self._lines_to_guess()
            or len(self._held_lines) >= _MOST_HELD_LINES
            or self._fits_old_header(text)
        ):
            return self._with_ready(self._release_lines())
        return self._with_ready([])

    def feed_many(self, lines: Sequence[bytes | str]) -> list[Record]:
        """The rows that these lines finish. Malformed lines are left out, and told by `take_faults`."""
        records = []
        for line in lines:
            try:
                records += self.feed(line)
            except MalformedLine as error:
                self._faults += (str(error),)
        return records

    def take_faults(self) -> list[str]:
        faults, self._faults = self._faults, ()
        return list(faults)

    def flush(self) -> list[Record]:
        """All that is still held, at the end of the input."""
        records = self._with_ready(self._end_file())
        if self._held_records:
            records += self._release_records(final=True)
        self._notes.say_counts()
        return records + (self._grouper.flush() if self._grouper else [])

    def restart(self) -> None:
        """A new file begins: lines count from 1 again, and a header may come. The guess and the templates stay."""
        self._ready += self._end_file()
        self.line, self._held_lines = 0, []
        self._decoder = Decoder(self.options.encoding)
        if isinstance(self._syntax, GridSyntax):
            self._awaits_header = True
        elif isinstance(self._syntax, ArffSyntax):
            self._syntax = ArffSyntax()
        elif isinstance(self._syntax, BasketSyntax):
            self._syntax.start = 0

    def take_notes(self) -> list[str]:
        """What there is to say since the last call."""
        return self._notes.take_new()

    def _lines_to_guess(self) -> int:
        options = self.options
        is_settled = options.format == "baskets" and options.separator is not None and options.header is False
        return 1 if is_settled else GUESS_LINES

    def _with_ready(self, records: list[Record]) -> list[Record]:
        if self._ready:
            records, self._ready = self._ready + records, []
        return records

    def _text(self, line: bytes | str) -> str:
        if len(line) > MAX_LINE_LENGTH:
            raise line_too_long(self.line)
        if isinstance(line, bytes):
            if self.line == 1:
                refuse_binary(line, 1)
            elif is_garbage(line):
                raise MalformedLine(f"line {self.line} is binary data, not text")
            self._decoder.lines = self.line - 1
            line = self._decoder.decode(line, self._notes, final=True).text
        return line.lstrip("\ufeff").rstrip("\r\n").replace("\r", " ").replace("\n", " ")

    def _end_file(self) -> list[Record]:
        records = self._release_lines() if any(text.strip() for text, _ in self._held_lines) else []
        if isinstance(self._syntax, LogReader):
            records += self._finish(_each(self._syntax.flush(self._notes)))
        elif isinstance(self._syntax, GridSyntax):
            self._forgiving(partial(self._syntax.close, self.line))
        return records

    def _fits_old_header(self, text: str) -> bool:
        """Whether this line of a new file shows where its data starts, so that no more need be held."""
        syntax = self._syntax
        if not isinstance(syntax, GridSyntax) or not (layout := syntax.resumed(text, self.line)):
            return False
        self._syntax, self._awaits_header = GridSyntax(syntax.separator, layout), False
        return True

    def _release_lines(self) -> list[Record]:
        held, self._held_lines = self._held_lines, []
        if self._syntax is None:
            self._syntax = self._guess({line: text for text, line in held})
        elif isinstance(self._syntax, GridSyntax) and self._awaits_header:
            self._syntax = GridSyntax(self._syntax.separator, self._syntax.layout._replace(start=0))
        self._awaits_header = False
        return [record for text, line in held for record in self._forgiving(partial(self._parse, text, line))]

    def _guess(self, texts: dict[int, str]) -> Syntax:
        lines = [texts.get(line, "") for line in range(1, max(texts) + 1)]  # some may have been unreadable
        refuse_binary("\n".join(lines).encode("utf-8", "replace"), 1)
        syntax = guess_syntax(lines, self._suffix, self.options, self._notes)
        if not isinstance(syntax, JsonSyntax) and len(lines) > 1 and is_document("\n".join(lines)):
            raise InputError(
                "JSON that spreads a record over several lines cannot be followed; write one record a line"
            )
        if isinstance(syntax, BasketSyntax):
            self.options.refuse_columns("this is one basket a line, with no header")
            self._begin(syntax, Plan("baskets"))
        elif isinstance(syntax, LogReader):
            self._clock.calibrate(syntax.stamps(lines), self._notes)
            self._begin(syntax, Plan("log"))
        return syntax

    def _begin(self, syntax: Syntax, plan: Plan) -> None:
        format = "jsonl" if isinstance(syntax, JsonSyntax) else plan.shape
        self._notes.say(
            guess_text(settled_options(format, plan, getattr(syntax, "separator", None), self.options), plan)
        )
        if self._windows is not None:
            self._grouper = Grouper(0, fixed=True)
        elif plan.transaction or self.options.transaction is not None:
            self._grouper = Grouper(MAX_PATIENCE // 10 if plan.shape in ("log", "table") else 0)

    def _forgiving(self, step: Callable[[], list[Record] | None]) -> list[Record]:
        """An earlier line's fault cannot be raised without losing the rows around it, so it becomes a note."""
        try:
            return step() or []
        except (MalformedLine, LimitError) as error:
            self.malformed += 1
            self._notes.warn(f"{error} (left out)")
            return []

    def _parse(self, text: str, line: int) -> list[Record]:
        syntax = self._syntax
        assert syntax is not None
        if isinstance(syntax, LogReader):
            return self._finish(_each(syntax.feed([text], [line], self._notes)))
        if isinstance(syntax, BasketSyntax):
            cells = syntax.cells(text, line, self._notes)
            return [] if cells is None else self._group(tuple(filter(None, map(clean, cells))), None, line, "", "")
        first_line = line
        if isinstance(syntax, GridSyntax):
            if syntax.interrupts(text):
                self._forgiving(partial(syntax.close, line - 1))
            first_line = syntax.first_line(line)
        record = syntax.record(text, line, self._notes)
        if record is None:
            return []
        if self._columns is not None:
            return self._convert(record, first_line)
        self._held_records.append((record, first_line))
        return self._release_records(final=False) if len(self._held_records) in (GUESS_RECORDS, JUDGED_CELLS) else []

    def _release_records(self, *, final: bool) -> list[Record]:
        syntax, sample = self._syntax, sample_of([record for record, _ in self._held_records])
        assert syntax is not None
        options = syntax.completed(self.options, sample) if isinstance(syntax, ArffSyntax) else self.options
        if isinstance(syntax, GridSyntax) and syntax.separator == ";":
            options = replace(options, separator=";")
        may_wait = not final and len(self._held_records) < JUDGED_CELLS
        if may_wait and LiveColumns(sample, options, Notes()).needs_more(sample):
            return []
        self._columns = columns = LiveColumns(sample, options, self._notes)
        held, self._held_records = self._held_records, []
        self._clock.calibrate([columns.stamp(record) for record, _ in held], self._notes)
        self._begin(syntax, columns.plan)
        if self._grouper is not None:
            self._grouper.prepare([(columns.key(record), columns.transaction(record)) for record, _ in held])
        return [row for record, line in held for row in self._forgiving(partial(self._convert, record, line))]

    def _convert(self, record: dict[str, str], line: int) -> list[Record]:
        assert self._columns is not None
        event = self._columns.event(record, line, self._notes)
        return [] if event is None else self._finish([event])

    def _finish(self, events: list[Event]) -> list[Record]:
        records = []
        for event in events:
            items = tuple(event.items)
            records += self._group(
                items, self._clock.read(event.stamp, self._notes), event.line, event.transaction, event.key
            )
        return records

    def _group(self, items: tuple[str, ...], time: int | None, line: int, transaction: str, key: str) -> list[Record]:
        record = Record(items, None if time is None else as_datetime(time), line, key if self.options.key else None)
        if self._grouper is None:
            return [record]
        if self._windows is not None:
            if self._windows.by_time and time is None and line > _MOST_HELD_LINES:
                raise InputError("--log-window needs times, and none were recognised; give a count of lines instead")
            transaction = str(self._windows.number(key, time))
            self._windows.trim(MAX_KEYS)
        patience = self._grouper.patience
        records = self._grouper.add(transaction, record)
        if self._grouper.patience > patience:
            self._notes.warn(
                "lines of different transactions are interleaved: one was split, and later ones wait longer"
            )
        return records


def _each(events: Events) -> list[Event]:
    return [Event(*fields) for fields in zip_longest(*events, fillvalue="")]
