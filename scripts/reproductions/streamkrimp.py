"""Print Tables 1 to 3 of the StreamKrimp paper beside ours, and draw its Figures 1, 3 and 4.

van Leeuwen and Siebes, "StreamKrimp: Detecting Change in Data Streams", ECML PKDD 2008. All but Table 3 needs the UCI
sets in KRIMPSTREAM_DATA. The exit status is 1 if Table 2 strays from the paper's by more than its tolerances.
"""

import argparse
import os
import sys
import time
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import krimpstream as ks
from krimpstream.detectors.streamkrimp.building import krimp_table
from krimpstream.detectors.streamkrimp.detector import improvement_rate
from krimpstream.evaluation import Stream, make_stream, read_uci, score
from scripts.scoring.suite import PAPER_ITEMS, markdown, paper_options, seed_range

# Rows and classes.
TABLE_1 = {
    "adult": (48842, 2),
    "chess-krk": (28056, 18),
    "led7": (3200, 10),
    "letrecog": (20000, 26),
    "mushroom": (8124, 2),
    "nursery": (12960, 5),
    "pendigits": (10992, 10),
}
# Tables, blocks per table, rejected tables, skipped blocks, baseline purity and purity.
TABLE_2 = {
    "adult": (3.4, 4.7, 118, 367, 76.1, 99.7),
    "chess-krk": (13, 4.2, 165, 264, 17.8, 80.1),
    "led7": (12, 3.9, 3.5, 82, 10.9, 95.2),
    "letrecog": (27, 5.9, 0.2, 32, 4.1, 80.1),
    "mushroom": (2.7, 6.2, 6.2, 44, 51.7, 96.5),
    "nursery": (6.2, 5.7, 140, 228, 33.3, 98.5),
    "pendigits": (15, 6.0, 2.3, 34, 10.4, 87.2),
}
# Tables after the first, rejected tables, purity, and optimal runs of ten.
TABLE_3 = {
    "add": (1, 1.8, 79.8, 0),
    "remove": (1.3, 3.8, 97.0, 6),
    "combine": (1.3, 2.8, 98.6, 6),
    "split": (1.1, 2.6, 98.8, 8),
    "change": (1.1, 1.8, 98.6, 7),
    "frequency": (1.9, 15.6, 75.2, 1),
}
# Rows a second of the authors' C++ (2012 release, g++ -O3 -march=native) on one thread of an AMD EPYC.
REFERENCE_SPEED = {
    "adult": 5200,
    "chess-krk": 50000,
    "led7": 23600,
    "letrecog": 340,
    "mushroom": 2400,
    "nursery": 38000,
    "pendigits": 680,
}
QUICK_SETS = ["chess-krk", "led7", "nursery"]
COLOURS = ["#0072b2", "#d55e00", "#009e73"]


@dataclass
class Trial:
    stream: Stream
    result: ks.Segmentation
    seconds: float

    @property
    def purity(self) -> float:
        return 100 * score(self.stream, self.result).purities[0]

    @property
    def baseline_purity(self) -> float:
        return 100 * np.diff([0, *self.stream.changes, self.result.rows]).max() / self.result.rows


def run_trials(name: str, seeds: range, *, defaults: bool = False) -> list[Trial]:
    trials = []
    for seed in seeds:
        stream, started = make_stream(name, seed=seed), time.process_time()
        result = ks.detect(stream.rows, method="streamkrimp", **({} if defaults else paper_options(name)))
        trials.append(Trial(stream, result, time.process_time() - started))
    return trials


def counter(trials: list[Trial], name: str) -> float:
    return mean(trial.result.counters[name] for trial in trials)


def beside(ours: list[float], paper: tuple[float, ...], spec: str = ".1f") -> list[str]:
    return [f"{our:{spec}} ({their:,})" for our, their in zip(ours, paper, strict=True)]


def table_1(sets: list[str]) -> str:
    lines = []
    for name in sets:
        rows = read_uci(name)
        classes = len(np.unique(np.asarray(rows.labels)))
        ours: list[float] = [len(rows), classes, len(rows.vocabulary) + classes]
        lines.append([name, *beside(ours, (*TABLE_1[name], PAPER_ITEMS[name]), ",")])
    return markdown(["data", "rows", "classes", "items"], lines)


def table_2(trials: dict[str, list[Trial]]) -> str:
    lines = []
    for name, runs in trials.items():
        ours = [counter(runs, key) for key in ("tables", "blocks_per_table", "rejected_tables", "skipped_blocks")]
        ours += [mean(run.baseline_purity for run in runs), mean(run.purity for run in runs)]
        lines.append([name, f"{counter(runs, 'block_size'):.0f}", *beside(ours, TABLE_2[name])])
    return markdown(["data", "block", "tables", "blocks a table", "rejected", "skipped", "baseline", "purity"], lines)


def strays(name: str, runs: list[Trial]) -> bool:
    """Whether purity is over 3 points under the paper's, or the number of tables is off by both 35% and 2."""
    tables, *_, purity = TABLE_2[name]
    off = abs(counter(runs, "tables") - tables)
    return mean(run.purity for run in runs) < purity - 3 or off > max(0.35 * tables, 2)


def table_3(seeds: range) -> str:
    lines = []
    for edit, paper in TABLE_3.items():
        runs = run_trials(f"elementary/{edit}", seeds)
        optimal = mean([change.row for change in run.result.changes] == run.stream.changes for run in runs)
        ours = [counter(runs, "tables") - 1, counter(runs, "rejected_tables"), mean(run.purity for run in runs)]
        lines.append([edit, *beside(ours, paper[:3]), *beside([10 * optimal], paper[3:], ".0f")])
    return markdown(["change", "new tables", "rejected", "purity", "optimal of 10"], lines)


def speed_table(trials: dict[str, list[Trial]]) -> str:
    lines = []
    for name, runs in trials.items():
        speed = sum(run.result.rows for run in runs) / sum(run.seconds for run in runs)
        lines.append([name, f"{speed:,.0f}", f"{REFERENCE_SPEED[name]:,}", f"{speed / REFERENCE_SPEED[name]:.1f}"])
    return markdown(["data", "rows/s", "the authors' C++", "ratio"], lines)


def typical(runs: list[Trial]) -> Trial:
    average = mean(run.purity for run in runs)
    return min(runs, key=lambda run: abs(run.purity - average))


def figure_1(trials: dict[str, list[Trial]]) -> Figure:
    figure = Figure((7, 3.2), layout="constrained")
    for axes, (name, runs) in zip(figure.subplots(len(trials)), trials.items(), strict=True):
        run = typical(runs)
        found = [change.row for change in run.result.changes]
        axes.eventplot([found, run.stream.changes], colors=COLOURS[1::-1], linelengths=0.9)
        axes.set(xlim=(0, run.result.rows), ylim=(-0.5, 1.5), yticks=[0, 1], yticklabels=["found", "actual"])
        axes.set_title(name, loc="left", fontsize="medium")
    axes.set_xlabel("row")
    return figure


def figure_3(name: str) -> Figure:
    """Tables on ever longer heads of an unchanging stream."""
    block, blocks = PAPER_ITEMS[name], range(1, 16)
    rows = ks.Transactions(make_stream(f"still/{name}").rows[: block * len(blocks)])
    flat, alphabet = rows._flat, len(rows.vocabulary)
    tables = [krimp_table(flat.span(0, count * block), 0, 20, "closed") for count in blocks]
    rates = [improvement_rate(old, new, flat.span(old.end, new.end), alphabet) for old, new in pairwise(tables)]
    figure = Figure((7, 2.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.plot(blocks, [table.sizes(alphabet)[0] / table.end for table in tables], ".-", color=COLOURS[0])
    left.set(xlabel=f"blocks of {name}", ylabel="bits a row", xticks=blocks[::2])
    right.plot(blocks[1:], rates, ".-", color=COLOURS[0])
    right.axhline(0.02, color="grey", linestyle=":")
    right.set(xlabel=f"blocks of {name}", ylabel="improvement rate", xticks=blocks[::2])
    return figure


def figure_4(name: str, run: Trial) -> Figure:
    """Every block of a stream under three consecutive tables, each with its own segment shaded."""
    block, rows = PAPER_ITEMS[name], ks.Transactions(run.stream.rows)
    figure = Figure((7, 3.8), layout="constrained")
    middle = len(run.result.segments) // 2
    segments: list[Any] = run.result.segments[middle - 1 : middle + 2]
    for axes, segment, colour in zip(figure.subplots(3, sharex=True, sharey=True), segments, COLOURS, strict=True):
        bits = segment.code_table.bits(rows[: len(rows) // block * block]).reshape(-1, block).sum(axis=1)
        axes.stairs(bits, baseline=None, color=colour)
        axes.axvspan(segment.start / block, segment.end / block, color="0.88", zorder=0)
    axes.set(xlabel=f"block of {name}", xlim=(0, len(bits)))
    figure.supylabel("bits a block", fontsize="medium")
    return figure


def draw(trials: dict[str, list[Trial]], folder: Path, *, quick: bool) -> None:
    splits = QUICK_SETS if quick else ["led7", "nursery", "pendigits"]
    converging, segmented = ("led7", "led7") if quick else ("adult", "pendigits")
    figures = {
        1: figure_1({name: trials[name] for name in splits}),
        3: figure_3(converging),
        4: figure_4(segmented, typical(trials[segmented])),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for number, figure in figures.items():
        figure.savefig(path := folder / f"streamkrimp-figure-{number}.png", dpi=100)
        print(f"wrote {path}", file=sys.stderr)


def show(title: str, table: str) -> None:
    print(f"## {title}\n\n{table}\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="only the three fastest UCI sets")
    parser.add_argument("--defaults", action="store_true", help="Table 2 with no option set, not the paper's blocks")
    parser.add_argument("--seeds", default="0-9", type=seed_range, help="first-last (default: 0-9)")
    parser.add_argument("--figures", default="build/figures", type=Path, help="their folder (default: build/figures)")
    arguments = parser.parse_args()
    for candidates in ("all", "closed"):  # load the kernels before anything is timed
        ks.detect(make_stream("elementary/change").rows, method="streamkrimp", candidates=candidates)
    show("Table 3: ours (the paper's)", table_3(arguments.seeds))
    if not os.environ.get("KRIMPSTREAM_DATA"):
        print("The rest needs the UCI sets: set KRIMPSTREAM_DATA (see datasets/README.md).", file=sys.stderr)
        return
    sets = QUICK_SETS if arguments.quick else list(TABLE_1)
    show("Table 1: ours (the paper's)", table_1(sets))
    trials = {name: run_trials(f"classes/{name}", arguments.seeds, defaults=arguments.defaults) for name in sets}
    show("Table 2: ours (the paper's)", table_2(trials))
    show("Speed by CPU time, coding the rows included", speed_table(trials))
    draw(trials, arguments.figures, quick=arguments.quick)
    if astray := [name for name, runs in trials.items() if strays(name, runs)]:
        sys.exit(f"outside the tolerances of Table 2: {', '.join(astray)}")


if __name__ == "__main__":
    try:
        main()
    except ks.KrimpstreamError as error:
        sys.exit(f"error: {error}")
