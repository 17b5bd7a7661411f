"""The loop of `watch`. A change is printed before any checkpoint that includes it: a crash repeats, but never loses."""

import time
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple, cast

from krimpstream.errors import InputError, StorageError
from krimpstream.readers.live import LiveReader, MalformedLine, Record
from krimpstream.runtime.checkpoint import check_same_settings, held, read_checkpoint, write_checkpoint
from krimpstream.runtime.following import Follower, Turn
from krimpstream.runtime.lines import Lines
from krimpstream.runtime.watch_state import WatchState

SHORTEST_INTERVAL, LONGEST_INTERVAL = 0.1, 10.0  # seconds between checkpoints
MOST_TIME_SAVING = 0.1
MALFORMED_SHOWN, MALFORMED_INTERVAL = 20, 60.0  # after so many, one in so many seconds


class Surroundings(NamedTuple):
    emit: Callable[[dict[str, Any]], None]  # must return only once the change is safely out
    note: Callable[[str], None]
    should_stop: Callable[[], bool]


def watch(
    path: Path | None,
    surroundings: Surroundings,
    *,
    follow: bool,
    state_path: Path | None,
    method: str,
    options: dict[str, Any],
    read_options: dict[str, Any],
) -> None:
    """Emit each change in a file, or in standard input, as soon as it is settled."""
    state = WatchState(LiveReader(name=str(path or ""), **read_options), method, options)
    with nullcontext() if state_path is None else held(state_path):
        if state_path is not None and state_path.exists():
            state = _resumed(state_path, state, {"method", *options, *read_options})
            surroundings.note(f"going on from {state_path}, after {state.detector.rows:,} rows")
        try:
            _Watch(state, state_path, surroundings).run(path, follow)
        except InputError as error:
            raise type(error)(f"{path or 'standard input'}: {error}") from None
        except (FileNotFoundError, PermissionError) as error:
            raise InputError(f"{path}: {str(error.strerror).lower()}; check the name and the folder") from None


def _resumed(path: Path, fresh: WatchState, given: set[str]) -> WatchState:
    saved = _saved_state(path)
    check_same_settings(
        saved.settings(), {name: value for name, value in fresh.settings().items() if name in given}, path
    )
    for name in given & {"max_keys", "threads"}:  # these may change from run to run
        setattr(saved.detector, name, getattr(fresh.detector, name))
    return saved


def _saved_state(path: Path) -> WatchState:
    state = read_checkpoint(path)
    if not isinstance(state, WatchState):
        raise StorageError(f"{path} was not written by watch, so it has no place in an input; name another file")
    return state


class _Stop(Exception):
    pass


class _Watch:
    def __init__(self, state: WatchState, state_path: Path | None, surroundings: Surroundings) -> None:
        self._state, self._state_path = state, state_path
        self._emit, self.note, self._should_stop = surroundings
        self._unsaved = False
        self._started = self._saved_at = self._complained_at = time.monotonic()
        self._seconds_to_save = 0.0
        self._save_soon = False
        self._complaints = 0

    def run(self, path: Path | None, follow: bool) -> None:
        reader = self._state.reader
        events = Follower(self._state.place, self, follow=follow, encoding=reader.options.encoding).read(path)
        try:
            for event in events:
                if event is Turn.END_FOR_NOW:
                    self._look_ahead(cast(Lines, next(events)))
                    break
                if event is Turn.NEW_FILE:
                    self._begin_file()
                else:
                    self._take(self._records(event))
            else:
                self._take(reader.flush())
                self._save()
        except _Stop:
            if self._state_path is None and not self._state.detector.rows:
                self._take(reader.flush())  # the lines held for the guess, which no later run will see
            self._save()
        if reader.malformed:
            self.note(f"malformed lines left out: {reader.malformed:,}")

    def pause(self) -> None:
        if self._should_stop():
            raise _Stop
        now = time.monotonic()
        # Short at first, so that a process which keeps being killed still gets ahead.
        interval = 0.0 if self._save_soon else min(max((now - self._started) / 4, SHORTEST_INTERVAL), LONGEST_INTERVAL)
        if now - self._saved_at >= max(interval, self._seconds_to_save / MOST_TIME_SAVING):
            self._try_to_save()

    def _begin_file(self) -> None:
        self._state.reader.restart()
        self._unsaved = True
        self._try_to_save()  # the old file may not be there for a restart to read again

    def _look_ahead(self, unfinished: Lines) -> None:
        """Treat the end of the file as the end of its last line and row, but save the state from before that."""
        self._save()
        ids = self._take(self._records(unfinished) + self._state.reader.flush())
        if ids and self._state_path is not None and self._state_path.exists():
            self._state = _saved_state(self._state_path)
            self._state.printed_early = ids
            self._save()

    def _records(self, lines: Lines) -> list[Record]:
        records = []
        self._unsaved |= bool(lines)
        for line in lines:
            try:
                records += self._state.reader.feed(line)
            except MalformedLine as error:
                self._complain(error)
        return records

    def _take(self, records: list[Record]) -> list[str]:
        self._unsaved |= bool(records)
        self._pass_on_notes()
        changes = self._state.take(records)
        for change in changes:
            if change["id"] not in self._state.printed_early:
                self._emit(change)
                self._save_soon = True
        return [change["id"] for change in changes]

    def _pass_on_notes(self) -> None:
        for message in self._state.reader.take_notes():
            self.note(message)

    def _complain(self, error: MalformedLine) -> None:
        self._pass_on_notes()  # they are about earlier lines
        self._complaints += 1
        if self._complaints <= MALFORMED_SHOWN or time.monotonic() - self._complained_at >= MALFORMED_INTERVAL:
            self._complained_at = time.monotonic()
            self.note(f"{error} (left out; {self._state.reader.malformed:,} malformed so far)")

    def _try_to_save(self) -> None:
        """A full disk need not end the watch: the last checkpoint still holds."""
        try:
            self._save()
        except StorageError as error:
            self.note(str(error))
            self._saved_at, self._seconds_to_save = time.monotonic(), LONGEST_INTERVAL

    def _save(self) -> None:
        if self._state_path is not None and self._unsaved:
            started = time.monotonic()
            write_checkpoint(self._state_path, self._state)
            self._saved_at = time.monotonic()
            self._seconds_to_save = self._saved_at - started
            self._unsaved = self._save_soon = False
