"""Several methods on one stream, side by side."""

from __future__ import annotations

import html
import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from krimpstream._utils.options import check_choice, check_count, check_number
from krimpstream._utils.text import printable
from krimpstream.detectors.classic.numeric_input import is_table
from krimpstream.detectors.methods import METHODS
from krimpstream.detectors.protocol import Detector
from krimpstream.errors import InputError
from krimpstream.evaluation.runs import Run, run_method
from krimpstream.evaluation.scores import score
from krimpstream.evaluation.streams import (
    Stream,
    are_numbers,
    from_labels,
    labels_of,
    order_by_class,
    rows_in_memory,
    with_changes,
)
from krimpstream.report.words import counted
from krimpstream.transactions import Transactions, as_transactions

if TYPE_CHECKING:
    import pandas as pd

ORDERS = ("auto", "given", "class")
SHORTEST_MEAN_RUN = 50  # labels that change more often than this are classes, not segments

# A heading and a format for each figure of a run that is shown.
SCORE_COLUMNS = {
    "precision": ("precision", ".2f"),
    "recall": ("recall", ".2f"),
    "f1": ("F1", ".2f"),
    "purity": ("purity", ".1%"),
    "boundary_error": ("error", ",.0f"),
    "delay": ("delay", ",.0f"),
}
SPEED_COLUMNS = {"seconds": ("seconds", ".2f"), "rows_per_second": ("rows/s", ",.0f")}


@dataclass(frozen=True)
class Comparison:
    """The runs of several methods on one stream.

    Attributes
    ----------
    rows
        The number of rows.
    methods
        A `Run` for each method, in the order asked.
    known_changes, margin
        The true changes and how near a hit must be, or None if they are not known.
    notes
        Where the known changes came from, and whether the rows were reordered.

    Examples
    --------
    >>> comparison = compare([["tea"]] * 300 + [["coffee"]] * 300, ["streamkrimp"], changes=[300])
    >>> comparison.rows, comparison.known_changes, comparison.margin
    (600, [300], 75)
    """

    rows: int
    methods: list[Run]
    known_changes: list[int] | None = None
    margin: int | None = None
    notes: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """The comparison as `krimpstream compare --json` prints it."""
        return {**vars(self), "methods": [run.to_dict() for run in self.methods]}

    def to_frame(self) -> pd.DataFrame:
        """One line a method, with the rows of its changes under `changes`."""
        import pandas as pd

        lines = self.to_dict()["methods"]
        return pd.DataFrame([{**line, "changes": [change["row"] for change in line["changes"]]} for line in lines])

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write the table and the timeline as one self-contained page."""
        from krimpstream.report.page import write_comparison

        results = {run.method: run.result for run in self.methods}
        texts: dict[str, Any] = {"summary": self._summary(), "table": self._table(), "notes": self._all_notes()}
        write_comparison(results, path, known=self.known_changes, **texts)

    def plot(self, ax: Any = None) -> Any:
        """Draw all methods on one timeline with matplotlib, and return its axes."""
        from krimpstream.report.plots import plot_comparison

        labels = [run.method if run.status == "finished" else f"{run.method} ({run.status})" for run in self.methods]
        results = {label: run.result for label, run in zip(labels, self.methods, strict=True)}
        return plot_comparison(results, self.known_changes, ax)

    def __str__(self) -> str:
        table = self._table()
        first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
        lines = ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in table]
        notes = list(map(printable, self._all_notes()))
        return "\n\n".join("\n".join(part) for part in ([self._summary()], lines, notes) if part)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    def _summary(self) -> str:
        rows = counted(self.rows, "row")
        if self.known_changes is None:
            return f"{rows}; the true changes are not known, so nothing is scored."
        return f"{rows}; known changes: {len(self.known_changes):,}; margin: {counted(self.margin or 0, 'row')}."

    def _table(self) -> list[list[str]]:
        """The headings, then the cells of each run, as text."""
        columns = SPEED_COLUMNS if self.known_changes is None else SCORE_COLUMNS | SPEED_COLUMNS
        table = [["method", "changes", *(heading for heading, _ in columns.values())]]
        for line in self.to_dict()["methods"]:
            count = f"{len(line['changes']):,}" if line["status"] == "finished" else line["status"]
            cells = ["-" if line[key] is None else format(line[key], spec) for key, (_, spec) in columns.items()]
            table.append([line["method"], count, *cells])
        return table

    def _all_notes(self) -> list[str]:
        """Those on the stream, then each run's, naming its method once."""
        return self.notes + [
            note if note.startswith(f"{run.method} ") else f"{run.method}: {note}"
            for run in self.methods
            for note in run.notes
        ]


def compare(
    rows: Any,
    methods: Iterable[str | Detector] | None = None,
    *,
    changes: Iterable[int] | None = None,
    labels: Iterable[Any] | None = None,
    order: str = "auto",
    margin: int | None = None,
    time_limit: float | None = 60.0,
    seed: int = 0,
) -> Comparison:
    """Run several methods on one stream, and score them if its changes are known.

    Parameters
    ----------
    rows
        Anything that `detect` takes, or an `evaluation.Stream`, which brings its own changes and margin.
    methods
        Names, whose default windows are scaled down if the stream is too short for them, or new detectors with
        options of your choice. By default, every method that takes such rows.
    changes
        The true changes: the first row of each new segment.
    labels
        A label a row, from which the true changes follow. By default, those that `read` took from its `label` column.
    order
        For labelled rows. "given" leaves them as they are; "class" puts one class after another, as the StreamKrimp
        paper does; "auto" orders by class only if classes recur, in runs of under 50 rows on average.
    margin
        A change this near a true one is a hit. By default a quarter of the mean segment, and at most 1,000 rows.
    time_limit
        The seconds after which a method is stopped, or None. A method that stops or fails leaves the others be.
    seed
        For the order by class.

    Examples
    --------
    >>> rows = [["tea", "milk"]] * 300 + [["coffee", "milk"]] * 300
    >>> comparison = compare(rows, ["calibrated", "streamkrimp"], changes=[300])
    >>> [(run.method, run.score.f1) for run in comparison.methods]
    [('calibrated', 1.0), ('streamkrimp', 1.0)]
    """
    check_choice("order", order, ORDERS)
    check_count("seed", seed, least=0)
    if margin is not None:
        check_count("margin", margin, least=0)
    if time_limit is not None:
        check_number("time_limit", time_limit)
    stream, regimes = None, None
    if isinstance(rows, Stream):
        if changes is None and labels is None:
            changes, regimes = rows.changes, rows.regimes
        rows, margin = rows.rows, rows.margin if margin is None else margin
    named = {} if methods is None else _named(methods)
    rows = _prepared(rows, named.values())
    named = named or _named(_default_methods(rows))
    notes: list[str] = []
    if changes is not None:
        if labels is not None or order == "class":
            raise InputError("changes count rows as they are given; give changes, or labels and an order, not both")
        stream = with_changes(rows, changes, regimes=regimes, margin=margin)
    elif labels is not None or getattr(rows, "labels", None) is not None or order == "class":
        stream, notes = _labelled_stream(rows, labels, order, margin, seed)
        rows = stream.rows
    runs = [run_method(name, method, rows, time_limit) for name, method in named.items()]
    if stream is None:
        return Comparison(len(rows), runs)
    return Comparison(len(rows), [_scored(run, stream) for run in runs], stream.changes, stream.margin, notes)


def _prepared(rows: Any, methods: Iterable[str | Detector]) -> Any:
    """Numbers as they are, or transactions coded once for all methods, so that none is timed on reading them."""
    declared = any(getattr(method, "adapter", None) == "numeric" for method in methods)
    if declared and is_table(rows):
        return rows
    rows = rows_in_memory(rows)
    return rows if declared or are_numbers(rows) else as_transactions(rows)


def _default_methods(rows: Any) -> list[str]:
    for_items_only = () if isinstance(rows, Transactions) else ("calibrated", "streamkrimp")
    return [method for method in METHODS if method not in for_items_only]


def _named(methods: Iterable[str | Detector]) -> dict[str, str | Detector]:
    named: dict[str, str | Detector] = {}
    seen: Counter[str] = Counter()
    for method in [methods] if isinstance(methods, str) or not isinstance(methods, Iterable) else methods:
        if isinstance(method, Detector) and method.rows:
            raise InputError(f"the {method.method} detector has already seen {method.rows:,} rows; give a new one")
        name = method.method if isinstance(method, Detector) else check_choice("method", method, METHODS)
        seen[name] += 1
        named[name if seen[name] == 1 else f"{name} #{seen[name]}"] = method
    if not named:
        raise InputError(f"methods is empty; name some of {', '.join(METHODS)}")
    return named


def _labelled_stream(
    rows: Any, labels: Iterable[Any] | None, order: str, margin: int | None, seed: int
) -> tuple[Stream, list[str]]:
    if not isinstance(rows, Transactions):
        raise InputError("labels go with transactions, and these rows are numbers; give their changes instead")
    labels = labels_of(rows, labels)
    stream = from_labels(rows, labels, margin=margin)
    runs, classes = len(stream.regimes), len(set(stream.regimes))
    mixed = runs > classes and len(rows) < SHORTEST_MEAN_RUN * runs
    if order == "given" or (order == "auto" and not mixed):
        return stream, ["The known changes are the rows at which the label changes."]
    note = f"The rows were put in order of class ({classes:,} classes, seed {seed})"
    if order == "auto":
        note += f", as the label changes {runs - 1:,} times; to keep their order, use --order given"
    return order_by_class(rows, labels, seed=seed, margin=margin), [f"{note}."]


def _scored(run: Run, stream: Stream) -> Run:
    return replace(run, score=score(stream, run.result)) if run.result and run.status == "finished" else run
