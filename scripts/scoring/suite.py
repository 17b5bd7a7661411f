"""Score methods on the named streams, and print Markdown tables by stream and by family.

    python -m scripts.scoring.suite --methods calibrated,kdq --seeds 0-9 classes still/retail

Methods run at their defaults, with windows scaled down for short streams as in `krimpstream.compare`. streamkrimp
gets its paper's block sizes and candidates on the paper's data. Most streams need KRIMPSTREAM_DATA.
"""

import argparse
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from statistics import mean, median
from typing import Any

import krimpstream as ks
from krimpstream.detectors.methods import METHODS
from krimpstream.evaluation import STREAM_NAMES, Run, Score, make_stream

# The number of items in Table 1 of the StreamKrimp paper, which is also its block size.
PAPER_ITEMS = {
    "adult": 97,
    "chess-krk": 58,
    "led7": 24,
    "letrecog": 102,
    "mushroom": 119,
    "nursery": 32,
    "pendigits": 86,
}


@dataclass
class Tally:
    """One method's runs on one stream."""

    score: Score = field(default_factory=Score)
    rows: int = 0
    seconds: float = 0.0
    unfinished: int = 0

    def add(self, run: Run) -> None:
        self.score += run.score or Score()
        self.rows += run.result.rows if run.result else 0
        self.seconds += run.seconds
        self.unfinished += run.score is None

    @property
    def rows_per_second(self) -> float:
        return self.rows / self.seconds


def paper_options(stream: str) -> dict[str, Any]:
    """The StreamKrimp paper's settings for a stream, where it has any."""
    family, _, data = stream.partition("/")
    if family == "elementary":
        return {"block_size": 200}
    if data not in PAPER_ITEMS:
        return {}
    return {"block_size": PAPER_ITEMS[data], "candidates": "closed" if data == "mushroom" else "all"}


def tally_stream(name: str, methods: list[str], seeds: range, time_limit: float | None) -> dict[str, Tally]:
    tallies = {method: Tally() for method in methods}
    chosen = [ks.StreamKrimp(**paper_options(name)) if method == "streamkrimp" else method for method in methods]
    for seed in seeds:
        for run in ks.compare(make_stream(name, seed=seed), chosen, time_limit=time_limit).methods:
            tallies[run.method].add(run)
            if run.score is None:
                print(f"{name}, seed {seed}, {run.method}: {run.notes[-1]}", file=sys.stderr)
    return tallies


def stream_line(name: str, method: str, tally: Tally) -> list[str]:
    score = tally.score
    return [
        name + " *" * bool(tally.unfinished),
        method,
        f"{score.hits}/{score.hits + score.missed}",
        f"{score.false:,}",
        shown(score.f1, ".2f"),
        shown(score.purity, ".1%"),
        shown(score.boundary_error, ",.0f"),
        shown(score.delay, ",.0f"),
        f"{score.regimes_right}/{len(score.purities)}" if name.startswith("recurring") else "-",
        f"{tally.rows_per_second:,.0f}",
    ]


def family_cell(tallies: list[Tally]) -> str:
    """The mean F1 over a family's streams or, where nothing changes, the count of false changes."""
    finished = [tally.score for tally in tallies if tally.score.purities]
    f1s = [score.f1 for score in finished if score.f1 is not None]
    cell = f"{mean(f1s):.2f}" if f1s else f"{sum(score.false for score in finished):,} false" if finished else "-"
    return cell + " *" * any(tally.unfinished for tally in tallies)


def family_table(tallies: dict[str, dict[str, Tally]], methods: list[str]) -> str:
    lines = []
    for family in dict.fromkeys(name.partition("/")[0] for name in tallies):
        members = [each for name, each in tallies.items() if name.startswith(f"{family}/")]
        lines.append([family, *(family_cell([each[method] for each in members]) for method in methods)])
    speeds = [median(each[method].rows_per_second for each in tallies.values()) for method in methods]
    return markdown(["family", *methods], [*lines, ["median rows/s", *(f"{speed:,.0f}" for speed in speeds)]])


def markdown(headings: Sequence[str], lines: Iterable[Sequence[object]] = ()) -> str:
    return "\n".join(map(markdown_line, [headings, ["---"] + ["--:"] * (len(headings) - 1), *lines]))


def markdown_line(cells: Sequence[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def shown(value: float | None, spec: str) -> str:
    return "-" if value is None else format(value, spec)


def seed_range(text: str) -> range:
    first, _, last = text.partition("-")
    seeds = range(int(first), int(last or first) + 1)
    if not seeds:
        raise ValueError(text)
    return seeds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("streams", nargs="*", help="names or their beginnings (default: all)")
    parser.add_argument("--methods", default="calibrated", help="names with commas between, or all")
    parser.add_argument("--seeds", default="0-9", type=seed_range, help="first-last (default: 0-9)")
    parser.add_argument("--time-limit", type=float, help="seconds for one method on one stream (default: none)")
    arguments = parser.parse_args()
    for start in arguments.streams:
        if not any(name.startswith(start) for name in STREAM_NAMES):
            parser.error(f"no stream begins with {start}; there are {', '.join(STREAM_NAMES)}")
    methods = list(METHODS if arguments.methods == "all" else dict.fromkeys(arguments.methods.split(",")))
    print(markdown(["stream", "method", "hits", "false", "F1", "purity", "error", "delay", "regimes", "rows/s"]))
    tallies = {}
    for name in STREAM_NAMES:
        if name.startswith(tuple(arguments.streams) or ""):
            tallies[name] = tally_stream(name, methods, arguments.seeds, arguments.time_limit)
            for method, tally in tallies[name].items():
                print(markdown_line(stream_line(name, method, tally)), flush=True)
    print(f"\n{family_table(tallies, methods)}")
    if any(tally.unfinished for each in tallies.values() for tally in each.values()):
        print("\n\\* Runs that failed or were stopped are left out.")


if __name__ == "__main__":
    try:
        main()
    except ks.KrimpstreamError as error:
        sys.exit(f"error: {error}")
