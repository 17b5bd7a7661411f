"""Results as plain text. All that it adds to the users' own names is ASCII, which every terminal shows."""

from collections.abc import Hashable, Mapping

from krimpstream.detectors.results import Change, Segmentation
from krimpstream.report import words
from krimpstream.report.axis import Axis, axis_of, shared_axes

INDENT, WIDTH = 9, 68  # of a timeline
MOST_CHANGES = 10
MOST_REASONS = 3
MOST_KEYS = 20
MOST_PENDING = 3


def segmentation_text(result: Segmentation) -> str:
    changes, heading = words.chosen_changes(result, MOST_CHANGES, MOST_CHANGES)
    returns = words.returning_regimes(result)
    parts = [_headline(words.input_name(result), words.summary(result), result.method)]
    if result.changes or result.pending:
        parts.append(_timeline(result, changes))
    if result.forgotten:
        parts.append(f"The first {words.counted(result.forgotten, 'change')} are no longer held.")
    if heading:
        parts.append(f"{heading}:")
    parts += [_change_text(result, f"{number}.", change, returns.get(change.row)) for number, change in changes]
    if result.pending is not None:
        parts.append(_change_text(result, "Not yet settled:", result.pending))
    return "\n\n".join(parts)


def keyed_text(results: Mapping[Hashable, Segmentation], method: str) -> str:
    name = next(map(words.input_name, results.values()), "")
    parts = [_headline(name, words.keyed_summary(results), method)]
    changes = [(key, change) for key, result in results.items() for change in result.changes]
    if changes:
        parts.append(_lanes(results))
    if len(changes) > MOST_CHANGES:
        parts.append(f"The {MOST_CHANGES} largest of {len(changes):,} changes:")
        changes = sorted(changes, key=lambda each: -each[1].bits_per_row)[:MOST_CHANGES]
    for key, change in changes:
        regime = words.returning_regimes(results[key]).get(change.row)
        parts.append(_change_text(results[key], f"{words.key_name(key)}:", change, regime))
    pending = [(key, result.pending) for key, result in results.items() if result.pending is not None]
    for key, change in sorted(pending, key=lambda each: -each[1].bits_per_row)[:MOST_PENDING]:
        parts.append(_change_text(results[key], f"{words.key_name(key)}, not yet settled:", change))
    if len(pending) > MOST_PENDING:
        parts.append(f"Not yet settled either: a change for {words.counted(len(pending) - MOST_PENDING, 'more key')}.")
    return "\n\n".join(parts)


def _headline(name: str, summary: str, method: str) -> str:
    return f"{name}: {summary} ({method})" if name else f"{summary[0].upper()}{summary[1:]} ({method})"


def _change_text(result: Segmentation, label: str, change: Change, returning: int | None = None) -> str:
    time = "" if change.time is None else f"{words.time_text(change.time)}, "
    place = words.place_text(change.row, change.line, words.source_of(result))
    lines = [f"{label} {time}{place}: {words.figure(change.bits_per_row)} bits a row"]
    if change.kind == "gradual":
        lines.append(f"({words.drift_text(result, change)})")
    if returning is not None:
        lines.append(f"(back to regime {returning})")
    lines += [f"{words.short_itemset(each.items)} {words.movement(each)}" for each in change.reasons[:MOST_REASONS]]
    return "\n   ".join(lines)


def _timeline(result: Segmentation, numbered: list[tuple[int, Change]]) -> str:
    axis = axis_of(result)
    track = _track(result, axis, WIDTH)
    for number, change in numbered:
        _write(track, _column(axis, change.row, WIDTH), str(number))
    lines = [f"changes  {''.join(track)}"]
    if len(result.changes) <= MOST_CHANGES:
        regimes = [" "] * WIDTH
        for segment in result.segments:
            _write(regimes, _column(axis, segment.start, WIDTH), str(segment.regime))
        lines.append(f"regimes  {''.join(regimes).rstrip()}")
    return "\n".join([*lines, *_scale(axis, INDENT, WIDTH)])


def _lanes(results: Mapping[Hashable, Segmentation]) -> str:
    keys = list(results) if len(results) <= MOST_KEYS else words.busiest_keys(results)[:MOST_KEYS]
    axes = shared_axes([results[key] for key in keys])
    labels = [words.shortened(words.key_name(key), 20) for key in keys]
    indent = max(4, *map(len, labels)) + 2
    width = WIDTH + INDENT - indent
    lines = [
        f"{label:{indent}}{''.join(_track(results[key], axis, width)).rstrip()}"
        for key, label, axis in zip(keys, labels, axes, strict=True)
    ]
    lines += _scale(axes[0], indent, width)
    if len(keys) < len(results):
        lines.append(f"(and {words.counted(len(results) - len(keys), 'more key')})")
    return "\n".join(lines)


def _track(result: Segmentation, axis: Axis, width: int) -> list[str]:
    """A dash where there are rows, a tilde during a drift, a bar at a change, and ? at one not yet settled."""
    track = [" "] * width
    spans = [(0, result.rows, "-")]
    spans += [(change.start, change.end, "~") for change in result.changes if change.kind == "gradual"]
    spans += [(change.row, change.row, "|") for change in result.changes]
    if result.pending is not None:
        spans.append((result.pending.row, result.pending.row, "?"))
    for start, end, mark in spans:
        first, last = _column(axis, start, width), _column(axis, end, width)
        track[first : last + 1] = mark * (last + 1 - first)
    return track


def _scale(axis: Axis, indent: int, width: int) -> list[str]:
    labels, contexts = [" "] * width, [" "] * width
    for tick in axis.ticks():
        _write(labels, int(tick.share * width), tick.label)
        _write(contexts, int(tick.share * width), tick.context)
    lines = [f"{'' if axis.dated else 'rows':{indent}}{''.join(labels)}", " " * indent + "".join(contexts)]
    return [line.rstrip() for line in lines if line.strip()]


def _column(axis: Axis, row: int, width: int) -> int:
    return min(int(axis.shares(row) * width), width - 1)


def _write(line: list[str], column: int, label: str) -> None:
    """Put a label on the line, unless it would touch another."""
    column = max(0, min(column, len(line) - len(label)))
    if not any(mark.isalnum() for mark in line[max(column - 1, 0) : column + len(label) + 1]):
        line[column : column + len(label)] = label
