"""What the page says about one result, ready for its templates. Every list in it is capped, so the page stays small."""

from collections.abc import Iterable
from typing import Any

from krimpstream.detectors.results import Change, Segment, Segmentation
from krimpstream.report import drawing, samples, words
from krimpstream.report.axis import Axis
from krimpstream.report.curve import OCCURRENCES, bits_curve
from krimpstream.transactions import Item

IN_ORDER = 12  # more changes than this are shown largest first
MOST_CARDS = 24
MOST_REASONS = 5
MOST_LISTED = 300
MOST_SEGMENTS = 40
MOST_FACTS = 40
SHORT_NAME = 40  # characters; a longer itemset gets a line of its own
SAMPLE_OCCURRENCES = 300_000  # for one change's trends, or one segment's patterns

View = dict[str, Any]


def timeline_view(result: Segmentation, axis: Axis, effort: float = 1.0) -> View:
    """`effort` scales the samples, for a page that shows many results."""
    curve = bits_curve(result, axis, OCCURRENCES * effort)
    ranked = words.largest_first(result)[: drawing.MOST_RULES]
    return {
        "axis": axis,
        "curve": curve,
        "chart": drawing.draw_sizes(result, axis) if curve is None else drawing.draw_chart(curve, axis),
        "lane": drawing.draw_lane(result, axis),
        "rules": "" if curve is None else drawing.uprights(axis, [change.row for _, change in ranked]),
        "markers": drawing.markers(axis, [(number, change.row) for number, change in ranked]),
        "returns": bool(words.returning_regimes(result)),
        "description": f"Timeline: {words.summary(result)}",
    }


def changes_view(result: Segmentation, most: int = MOST_CARDS, effort: float = 1.0) -> View:
    chosen, heading = words.chosen_changes(result, min(IN_ORDER, most), most)
    returns = words.returning_regimes(result)
    cards = []
    for number, change in chosen:
        index = number - result.forgotten - 1
        card = _card(result, change, result.segments[index], result.segments[index + 1], effort)
        cards.append({**card, "number": number, "returns": change.row in returns})
    if (pending := result.pending) is not None:
        last = result.segments[-1]
        row = min(max(pending.row, last.start), last.end)
        before, after = Segment(last.start, row, last.regime), Segment(row, last.end, last.regime)
        cards.append({**_card(result, pending, before, after, effort), "number": None, "returns": False})
    return {"cards": cards, "heading": heading, "forgotten": result.forgotten}


def list_view(result: Segmentation) -> View | None:
    """A line for each change, where there are too many for a card each."""
    if len(result.changes) <= MOST_CARDS:
        return None
    listed = sorted(words.largest_first(result)[:MOST_LISTED], key=lambda each: each[0])
    lines = [{"number": number, "change": change, **_when(result, change)} for number, change in listed]
    return {"lines": lines, "total": len(result.changes)}


def segments_view(result: Segmentation, most: int = MOST_SEGMENTS, effort: float = 1.0) -> View:
    longest = sorted(result.segments, key=lambda segment: segment.start - segment.end)[:most]
    lines: list[View] = [
        {
            "segment": segment,
            "span": words.span_text(result, segment.start, segment.end),
            "patterns": samples.main_patterns(result._transactions, segment, SAMPLE_OCCURRENCES * effort),
        }
        for segment in sorted(longest, key=lambda segment: segment.start)
        if segment.start < segment.end
    ]
    long_names = _are_long(items for line in lines for items, _ in line["patterns"])
    return {
        "lines": lines,
        "long_names": long_names,
        "total": len(result.segments) if len(result.segments) > most else None,
    }


def input_view(result: Segmentation) -> View | None:
    source = words.source_of(result)
    if source is None:
        return None
    facts = {"files": _capped(source.files), **source.options, "format": source.format}
    return {"facts": _facts(facts), "notes": [words.shortened(note, 600) for note in _capped(source.notes)]}


def settings_view(result: Segmentation, *, counters: bool = True) -> list[tuple[str, str]]:
    options = Segmentation(result.method, 0, [], [], options=result.options).to_dict()["options"]
    options = {name: "automatic" if value is None else value for name, value in options.items()}
    return _facts({"method": result.method, **options, **(result.counters if counters else {})})


def _card(result: Segmentation, change: Change, before: Segment, after: Segment, effort: float) -> View:
    reasons = change.reasons[:MOST_REASONS]
    itemsets: list[frozenset[Item]] = [reason.items for reason in reasons]
    trends: list[Any] = [None] * len(reasons)
    if reasons and result._transactions is not None:
        trends = samples.trends(result._transactions, before, after, itemsets, SAMPLE_OCCURRENCES * effort)
    return {
        **_when(result, change),
        "change": change,
        "drift": words.drift_text(result, change) if change.kind == "gradual" else "",
        "regimes": (before.regime, after.regime),
        "reasons": [
            (reason, trend and drawing.draw_trend(*trend)) for reason, trend in zip(reasons, trends, strict=True)
        ],
        "long_names": _are_long(itemsets),
        "has_trends": any(trends),
    }


def _are_long(itemsets: Iterable[frozenset[Item]]) -> bool:
    return any(len(words.short_itemset(items)) > SHORT_NAME for items in itemsets)


def _when(result: Segmentation, change: Change) -> View:
    place = words.place_text(change.row, change.line, words.source_of(result))
    if change.time is None:
        return {"title": place[0].upper() + place[1:], "place": ""}
    day, clock = f"{change.time.day} {change.time:%b %Y}", words.time_text(change.time).partition(" ")[2]
    start, end = words.time_of(result, change.start), words.time_of(result, change.end - 1)
    if start and end and (end - start).days >= 3:
        return {"title": f"Around {day}", "place": place}
    return {"title": f"{day}, {clock}" if clock else day, "place": place}


def _capped(texts: list[str]) -> list[str]:
    return texts if len(texts) <= MOST_FACTS else [*texts[:MOST_FACTS], f"and {len(texts) - MOST_FACTS:,} more"]


def _facts(values: dict[str, Any]) -> list[tuple[str, str]]:
    texts = {name: _value_text(value) for name, value in values.items() if value is not None}
    return [(name, words.shortened(text, 2000)) for name, text in texts.items() if text]


def _value_text(value: Any) -> str:
    if isinstance(value, str):
        return value if value.strip() or not value else repr(value)  # a separator may be a space or a tab
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return ", ".join(map(_value_text, value)) if isinstance(value, Iterable) else str(value)
