"""The loop of `watch`.

A finding is printed, or put in the outbox, before any checkpoint that includes it: a crash repeats, but never loses.
"""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from krimpstream.detectors.methods import make_detector
from krimpstream.detectors.protocol import Detector
from krimpstream.errors import InputError, StorageError
from krimpstream.readers.live import LiveReader, Record
from krimpstream.runtime.checkpoint import check_same_settings, held, read_checkpoint, write_checkpoint
from krimpstream.runtime.delivery import Alertmanager, Sender, Webhook, finish_sending
from krimpstream.runtime.findings import Message
from krimpstream.runtime.following import Follower
from krimpstream.runtime.kafka import Topic, TopicReader
from krimpstream.runtime.lines import Lines, Place
from krimpstream.runtime.metrics import MetricsServer, Values
from krimpstream.runtime.wall_clock import DEFAULT_DELAY, WallClock
from krimpstream.runtime.warm_start import history_files, what_is_learnt
from krimpstream.runtime.watch_state import WatchState

SHORTEST_INTERVAL, LONGEST_INTERVAL = 0.1, 10.0  # seconds between checkpoints
MOST_TIME_SAVING = 0.1
TICK_SECONDS = 1.0  # between advances of the clock, and between updates of the metrics
LEARNT_INTERVAL = 86_400.0
FEW_TIMES_INTERVAL = 60.0  # in which a stream with times to the second gets enough of them
MALFORMED_SHOWN, MALFORMED_INTERVAL = 20, 60.0  # after so many, one in so many seconds
OUTPUT = "standard output"  # its name in the outbox


class Surroundings(NamedTuple):
    emit: Callable[[Message], None]
    note: Callable[[str], None]
    should_stop: Callable[[], bool]
    unread: Callable[[bool], list[Message]] = lambda wait: []  # emitted, but not yet known to have arrived


@dataclass(frozen=True)
class Alerting:
    """The flags of `watch` for running beside a monitoring stack."""

    alerts: bool = False
    delay: float = DEFAULT_DELAY
    metrics: str | None = None
    alertmanagers: Sequence[str] = ()
    webhooks: Sequence[str] = ()
    name: str | None = None


def watch(
    source: Path | Topic | None,
    surroundings: Surroundings,
    *,
    follow: bool,
    state_path: Path | None,
    method: str,
    options: dict[str, Any],
    read_options: dict[str, Any],
    learn: Sequence[str] = (),
    alerting: Alerting | None = None,
) -> None:
    """Emit each finding in a file, a Kafka topic or standard input, after learning from the files in `learn`."""
    alerting, path = alerting or Alerting(), source if isinstance(source, Path) else None
    stream = alerting.name or (source.name if source else "standard input")
    receivers = [
        kind(f"{kind.__name__.lower()} {number}", url, stream)
        for kind, urls in ((Alertmanager, alerting.alertmanagers), (Webhook, alerting.webhooks))
        for number, url in enumerate(urls, 1)
    ]
    if alerting.alertmanagers and type(make_detector(method))._take_news is Detector._take_news:
        raise InputError(f"method {method} raises no alerts for Alertmanager; use --webhook, or the default method")
    with ExitStack() as stack:
        if state_path is not None:
            stack.enter_context(held(state_path))
        metrics = None if alerting.metrics is None else stack.enter_context(closing(MetricsServer(alerting.metrics)))
        resumes = state_path is not None and state_path.exists()
        history = [] if resumes else history_files(learn, path, read_options)
        reader = LiveReader(name=str(path or next(iter(history), "")), **read_options)
        run = _Watch(WatchState(reader, method, options), state_path, surroundings, alerting, metrics)
        if resumes:
            run.resume({"method", *options, *read_options}, skips_history=bool(learn))
        run.run(history, source, receivers, follow)


def _saved_state(path: Path) -> WatchState:
    state = read_checkpoint(path)
    if not isinstance(state, WatchState):
        raise StorageError(f"{path} was not written by watch, so it has no place in an input; name another file")
    return state


class _Stop(Exception):
    pass


class _Watch:
    """Listens to a source of lines, and passes on what the detector finds in them."""

    def __init__(
        self,
        state: WatchState,
        state_path: Path | None,
        surroundings: Surroundings,
        alerting: Alerting,
        metrics: MetricsServer | None,
    ) -> None:
        self._state, self._state_path, self._alerting, self._metrics = state, state_path, alerting, metrics
        self._emit, self.note, self._should_stop, self._unread = surroundings
        self._prints_alerts = alerting.alerts or bool(alerting.alertmanagers or alerting.webhooks)
        self._senders: list[Sender] = []
        self._clock: WallClock | None = None
        self._is_learning = self._save_soon = False
        self._unsaved_since: float | None = None
        self._started = self._saved_at = self._complained_at = self._caught_up_at = time.monotonic()
        self._seconds_to_save = self._next_tick = self._next_metrics = self._next_learnt = 0.0
        self._learnt, self._next_few_times = "", self._started + FEW_TIMES_INTERVAL
        self._complaints = 0
        self._found = Counter(dict.fromkeys(("alert", "change", "episode"), 0))

    def resume(self, given: set[str], *, skips_history: bool) -> None:
        assert self._state_path is not None
        fresh, saved = self._state, _saved_state(self._state_path)
        settings = {name: value for name, value in fresh.settings().items() if name in given}
        check_same_settings(saved.settings(), settings, self._state_path)
        for name in given & {"max_keys", "threads"}:  # these may change from run to run
            setattr(saved.detector, name, getattr(fresh.detector, name))
        if saved.place.inode is not None and saved.place.modified_ns is None:  # format 1 did not store it
            saved.place.modified_ns = self._state_path.stat().st_mtime_ns
        self._state = saved
        unread = ", so --learn is not read again" if skips_history else ""
        self.note(f"going on from {self._state_path}, after {saved.detector.rows:,} rows{unread}")

    def run(self, history: list[Path], source: Path | Topic | None, receivers: list[Webhook], follow: bool) -> None:
        self._open_outbox(receivers)
        if self._prints_alerts or self._metrics:
            self._clock = WallClock(self._state.arrivals, self._alerting.delay)
        try:
            self._learn(history)
            unfinished = self._read(source, self._state.place, self._state.rotated, follow)
        except _Stop:
            if self._is_learning:
                self.note("stopped while learning, so no checkpoint was written")
                return
            if self._state_path is None and not self._state.detector.rows:
                self._take(self._state.reader.flush())  # the lines held for the guess, which no later run will see
            self._finish()
        else:
            self._finish_input(unfinished)

    def take(self, lines: Lines, *, late: bool = False) -> None:
        line = self._state.reader.line
        self._take(self._records(lines))
        if late:  # line numbers count within the present file
            self._state.reader.line = line

    def begin_file(self) -> None:
        self._state.reader.restart()
        self._pass_on_notes()
        self._changed()
        self._try_to_save()  # the old file may not be there for a restart to read again

    def caught_up(self, as_of: float) -> None:
        self._caught_up_at, started = as_of, time.monotonic()
        if started >= self._next_few_times:
            self._warn_of_few_times()
        if self._clock is None or started < self._next_tick:
            return
        modified = self._state.place.modified_ns
        for key, moment in self._clock.stream_times(as_of, modified and modified / 1e9):
            self._publish(self._state.advance(key, moment))
        self._next_tick = _next_due(started)
        if started >= self._next_learnt and self._state.detector.rows:
            self._say_what_is_learnt()

    def pause(self) -> None:
        if self._should_stop():
            raise _Stop
        self._update_outbox(wait=False)
        now = time.monotonic()
        if self._metrics is not None and now >= self._next_metrics:
            self._metrics.values = self._metric_values()
            self._next_metrics = _next_due(now)
        # Short at first, so that a process which keeps being killed still gets ahead.
        interval = 0.0 if self._save_soon else min(max((now - self._started) / 4, SHORTEST_INTERVAL), LONGEST_INTERVAL)
        if now - self._saved_at >= max(interval, self._seconds_to_save / MOST_TIME_SAVING):
            self._try_to_save()

    def _read(self, source: Path | Topic | None, place: Place, rotated: list[Place], follow: bool) -> Lines | None:
        """The unfinished end of an input that may yet grow, or None."""
        options = self._state.reader.options
        try:
            if isinstance(source, Topic):
                offsets = self._state.offsets.setdefault(source.name, {})
                TopicReader(source, offsets, self, options, follow=follow, delay=self._alerting.delay).read()
                return []
            return Follower(place, rotated, self, follow=follow, encoding=options.encoding).read(source)
        except InputError as error:
            raise type(error)(f"{source or 'standard input'}: {error}") from None
        except (FileNotFoundError, PermissionError) as error:
            raise InputError(f"{source}: {str(error.strerror).lower()}; check the name and the folder") from None

    def _learn(self, history: list[Path]) -> None:
        """Of what the history holds, only alerts that still fire at its end are passed on."""
        if not history:
            return
        self._is_learning = True
        for path in history:
            self.take(self._read(path, Place(), [], follow=False) or [])
            self._state.reader.restart()
        self._is_learning = False
        self._say_what_is_learnt()
        self._next_learnt = 0.0
        self._publish(list(self._state.firing.values()))

    def _say_what_is_learnt(self) -> None:
        self._next_learnt = time.monotonic() + LEARNT_INTERVAL
        learnt = what_is_learnt(self._state.detectors())
        if learnt != self._learnt:
            self._learnt = learnt
            self.note(f"learnt from {self._state.detector.rows:,} rows so far: {learnt}")

    def _warn_of_few_times(self) -> None:
        """Or rows that are dated by the day would pass in silence for their first weeks."""
        unjudged = [(each.rows, times) for each in self._state.detectors() if (times := each._unjudged_times())]
        self._next_few_times = time.monotonic() + (LEARNT_INTERVAL if unjudged else FEW_TIMES_INTERVAL)
        if unjudged:
            rows, times = max(unjudged)
            whose = "a key's " * (self._state.reader.options.key is not None)
            self.note(
                f"{whose}{rows:,} rows have not been judged: to the second, they have too few different times "
                f"({times}); --clock off goes by the order of the rows"
            )

    def _finish_input(self, unfinished: Lines | None) -> None:
        """End the last line and row. If the input may grow, the checkpoint is from before that."""
        state_path = self._state_path
        if unfinished is None or state_path is None:
            self._take(self._records(unfinished or []) + self._state.reader.flush())
            self._finish()
            return
        if not state_path.exists():
            self._changed()
        self._save()
        outbox = self._state.outbox
        is_current = not any(outbox.values())
        early = self._take(self._records(unfinished) + self._state.reader.flush())
        malformed = self._state.reader.malformed
        if is_current and not early:
            self._unsaved_since = None
        else:
            del self._state  # or memory would hold two
            self._state = _saved_state(state_path)
            self._state.outbox, self._state.printed_early = outbox, early or self._state.printed_early
            self._changed()
        self._finish(malformed)

    def _finish(self, malformed: int = 0) -> None:
        if any(sender.queue for sender in self._senders):
            self._try_to_save()  # a service manager may not wait for the last attempts
            self._changed()
        finish_sending(self._senders, self._state.firing, self._should_stop)
        self._update_outbox(wait=True)
        self._save()
        for name, queue in self._state.outbox.items():
            if queue:
                fate = "the next run sends them" if self._state_path else "with --state they would be kept"
                self.note(f"messages that did not reach {name}: {len(queue):,}; {fate}")
        self._warn_of_few_times()
        if malformed := malformed or self._state.reader.malformed:
            self.note(f"malformed lines left out: {malformed:,}")

    def _records(self, lines: Lines) -> list[Record]:
        if not lines:
            return []
        self._changed()
        return self._state.reader.feed_many(lines)

    def _take(self, records: list[Record]) -> list[str]:
        self._pass_on_notes()
        if not records:
            return []
        self._changed()
        if self._clock is not None:
            self._clock.rows_came(((record.key, record.time) for record in records), time.monotonic())
        return self._publish(self._state.take(records))

    def _publish(self, messages: list[Message]) -> list[str]:
        """Print the messages and queue them for the receivers. Returns a name for each, as in `printed_early`."""
        names = []
        for message in [] if self._is_learning else messages:
            self._changed()
            self._found[message["type"]] += message.get("status") != "resolved"
            if not (self._prints_alerts or message["type"] == "change"):
                continue
            names.append(message["id"] + message.get("status", ""))
            if names[-1] not in self._state.printed_early:
                self._emit(message if self._prints_alerts else {k: v for k, v in message.items() if k != "type"})
                for sender in self._senders:
                    if sender.receiver.wants(message):
                        sender.queue.append(message)
                self._save_soon = True
        return names

    def _open_outbox(self, receivers: list[Webhook]) -> None:
        outbox = self._state.outbox
        self._senders = [Sender(each, outbox.setdefault(each.name, []), self.note) for each in receivers]
        for message in outbox.get(OUTPUT, []):
            self._emit(message)

    def _update_outbox(self, *, wait: bool) -> None:
        for sender in [] if self._is_learning else self._senders:
            if sender.poll(self._state.firing):
                self._changed()
        if (unread := self._unread(wait)) != self._state.outbox.get(OUTPUT, []):
            self._state.outbox[OUTPUT] = unread
            self._changed()

    def _metric_values(self) -> Values:
        state = self._state
        detectors = state.detectors()
        values: dict[str, Any] = {
            "rows_read_total": state.detector.rows,
            "rows_skipped_total": state.reader.malformed,
            "lag_seconds": self._caught_up_at,
            "keys": len(detectors),
            "alerts_firing": {"mix": 0, "volume": 0, **Counter(alert["subject"] for alert in state.firing.values())},
            "findings_total": dict(self._found),
            "undelivered_messages": {sender.receiver.name: len(sender.queue) for sender in self._senders},
            "delivery_failures_total": {sender.receiver.name: sender.failures for sender in self._senders},
        }
        if gauges := [each for detector in detectors if (each := detector._gauges())]:
            for name in ("observed_rows", "expected_rows"):
                values[f"{name}_per_second"] = sum(each[name] / each["bin_seconds"] for each in gauges)
        if self._state_path is not None:
            values["checkpoint_age_seconds"] = self._unsaved_since or time.monotonic()
        return values

    def _pass_on_notes(self) -> None:
        reader = self._state.reader
        for message in reader.take_notes():
            self.note(message)
        faults = reader.take_faults()
        for count, fault in enumerate(faults, reader.malformed - len(faults) + 1):
            self._complaints += 1
            if self._complaints <= MALFORMED_SHOWN or time.monotonic() - self._complained_at >= MALFORMED_INTERVAL:
                self._complained_at = time.monotonic()
                self.note(f"{fault} (left out; {count:,} malformed so far)")

    def _changed(self) -> None:
        self._unsaved_since = self._unsaved_since or time.monotonic()

    def _try_to_save(self) -> None:
        """A full disk need not end the watch: the last checkpoint still holds."""
        try:
            self._save()
        except StorageError as error:
            self.note(str(error))
            self._saved_at, self._seconds_to_save = time.monotonic(), LONGEST_INTERVAL

    def _save(self) -> None:
        if self._state_path is not None and self._unsaved_since is not None and not self._is_learning:
            started = time.monotonic()
            self._state.outbox[OUTPUT] = self._unread(False)
            write_checkpoint(self._state_path, self._state)
            self._saved_at = time.monotonic()
            self._seconds_to_save = self._saved_at - started
            self._unsaved_since, self._save_soon = None, False


def _next_due(started: float) -> float:
    """When to repeat a job that goes over all keys, so that with many it takes a tenth of the time at most."""
    return started + max(TICK_SECONDS, 10 * (time.monotonic() - started))
