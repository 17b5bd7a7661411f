"""Print the grouping accuracy of `read`, with no options, on Loghub's labelled samples.

    KRIMPSTREAM_DATA=... python -m scripts.scoring.templates

A line is right if the lines that share its template are exactly those that share its label. Each `logs/NAME.log` needs
a `logs/NAME.labels` with one label a line. The exit status is 1 if the mean is below the floor.
"""

import os
import re
import sys
import warnings
from collections import defaultdict
from collections.abc import Hashable, Sequence
from pathlib import Path
from statistics import mean

import krimpstream as ks

FLOOR = 0.88
_FIELD = re.compile(r"[\w.@-]+=[^<=]*")  # a level, a component or the value of a slot


def groups(labels: Sequence[Hashable]) -> set[frozenset[int]]:
    lines = defaultdict(set)
    for line, label in enumerate(labels):
        lines[label].add(line)
    return set(map(frozenset, lines.values()))


def accuracy(log: Path) -> float:
    labels = log.with_suffix(".labels").read_text().split()
    with warnings.catch_warnings(action="ignore"):
        rows = ks.read(log)
    assert rows.lines is not None
    templates: list[Hashable] = [None] * len(labels)
    for line, row in zip(rows.lines, rows, strict=True):
        templates[line - 1] = frozenset(item for item in row if not _FIELD.fullmatch(str(item)))
    return sum(map(len, groups(labels) & groups(templates))) / len(labels)


def main() -> int:
    labelled = sorted(Path(os.environ.get("KRIMPSTREAM_DATA", ""), "logs").glob("*.labels"))
    if not labelled:
        sys.exit("found no logs/*.labels; set KRIMPSTREAM_DATA to the folder that holds them (see datasets/README.md)")
    scores = {path.stem: accuracy(path.with_suffix(".log")) for path in labelled}
    for name, score in (scores | {"mean": mean(scores.values())}).items():
        print(f"{name:16}{score:.3f}")
    return int(mean(scores.values()) < FLOOR)


if __name__ == "__main__":
    sys.exit(main())
