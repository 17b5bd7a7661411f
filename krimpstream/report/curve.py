"""The curve of a timeline: the bits that a row costs, under its own segment's code and under the one before."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from krimpstream._utils.arrays import Floats, Ints
from krimpstream.detectors.results import Segment, Segmentation
from krimpstream.report.axis import Axis
from krimpstream.report.samples import Sample, bin_edges, draw
from krimpstream.transactions import Transactions

POINTS = 110
MOST_SEGMENTS = 200  # more are narrower than a point, so one code serves the whole stream
OCCURRENCES = 2_000_000

Code = Callable[[Transactions], Floats]


class Stretch(NamedTuple):
    """One segment's part of the curve. It runs level from the outer bins' middles to the segment's ends."""

    rows: Floats
    bits: Floats
    bits_before: Floats | None


class Curve(NamedTuple):
    stretches: list[Stretch]
    label: str
    label_before: str
    sampled: bool

    def joined(self) -> tuple[Floats, Floats]:
        """The rows and the bits of all stretches, as one line."""
        rows, bits, _ = zip(*self.stretches, strict=True)
        return np.concatenate(rows), np.concatenate(bits)


def bits_curve(result: Segmentation, axis: Axis, budget: float = OCCURRENCES) -> Curve | None:
    """None if the result holds no rows to measure."""
    rows = result._transactions
    if rows is None or not rows.occurrences:
        return None
    segments = [segment for segment in result.segments if segment.start < segment.end]
    whole = len(segments) > MOST_SEGMENTS
    if whole:
        segments = [Segment(0, len(rows), 0)]
    edges = [bin_edges(segment.start, segment.end, _points(segment, axis, len(rows))) for segment in segments]
    per_bin = budget / sum(len(each) - 1 for each in edges)
    samples = [draw(rows, each, per_bin * (len(each) - 1)) for each in edges]
    tables = _table_codes(segments)
    codes = tables or [_item_code(sample.rows) for sample in samples]
    stretches = [_stretch(*each) for each in zip(edges, samples, codes, [None, *codes], strict=False)]
    kind = "patterns" if tables else "item frequencies"
    label = f"coded with the {'stream' if whole else 'segment'}'s own {kind}"
    sampled = sum(len(sample.rows) for sample in samples) < len(rows)
    return Curve(stretches, label, "with those from before the change" if len(stretches) > 1 else "", sampled)


def _points(segment: Segment, axis: Axis, rows: int) -> int:
    start, end = axis.shares([segment.start, segment.end])
    points = min(POINTS, 0.8 * rows**0.5)  # fewer on a short stream, or they show only noise
    return round(points * min(end - start, 2 * (segment.end - segment.start) / rows))


def _stretch(edges: Ints, sample: Sample, code: Code, code_before: Code | None) -> Stretch:
    def curve(code: Code) -> Floats:
        return np.pad(sample.means(code(sample.rows)), 1, mode="edge")

    rows = np.concatenate([edges[:1], (edges[:-1] + edges[1:]) / 2, edges[-1:]])
    return Stretch(rows, curve(code), None if code_before is None else curve(code_before))


def _table_codes(segments: list[Segment]) -> list[Code]:
    """Each segment's code table; the latest one for a segment too short to have its own. Empty if none has one."""
    table = next((segment.code_table for segment in segments if segment.code_table is not None), None)
    codes: list[Code] = []
    for segment in segments:
        table = table if segment.code_table is None else segment.code_table
        if table is not None:
            codes.append(table.bits)
    return codes


def _item_code(learnt_from: Transactions) -> Code:
    """The code that spells a row item by item, with Laplace's correction."""
    known, counts = np.unique(learnt_from._flat.codes, return_counts=True)
    known, counts = np.append(known, np.iinfo(np.int32).max), np.append(counts, 0)  # last: any other item
    lengths = np.log2((counts.sum() + len(counts)) / (counts + 1))

    def bits(rows: Transactions) -> Floats:
        flat = rows._flat
        places = np.searchsorted(known, flat.codes)
        places[known[places] != flat.codes] = -1
        return np.bincount(flat.row_of_each_code(), lengths[places], flat.row_count).astype(float)

    return bits
