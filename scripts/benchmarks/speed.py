"""Time, peak memory and total bits of KRIMP, SLIM, mining and the detectors, as Markdown tables.

    KRIMPSTREAM_DATA=... python -m scripts.benchmarks.speed [SECTION...] [--only WORD] [--cpu-time]

A column "× C++" says how many times as fast we are as its stated time, which is not from this run.
Mining is compared with pyfim if that is installed (`pip install pyfim`).
"""

import argparse
import inspect
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from statistics import geometric_mean

from krimpstream.detectors.methods import METHODS
from scripts.benchmarks import baselines, jobs
from scripts.benchmarks.jobs import isolated

Lines = Iterator[list[str]]

# Data, support, closed. mlxtend has no closed miner, and needs a dense frame, which rules out retail.
MINING = [
    ("nursery", 1, False),
    ("chess-krk", 1, False),
    ("pendigits", 200, False),
    ("letrecog", 200, False),
    ("adult", 1000, False),
    ("retail", 10, False),
    ("mushroom", 20, True),
    ("adult", 200, True),
]
# Data, the smaller share of its rows, relative support. A share above 1 repeats rows.
SCALING = [
    (name, share, support)
    for name, support in (("adult", 0.02), ("letrecog", 0.03), ("retail", 0.001))
    for share in (1, 0.1)
]
SHOP = str(Path(__file__).parents[2] / "datasets" / "shop.csv")


@dataclass
class Data:
    folder: Path
    only: str

    def path(self, name: str, share: float = 1) -> Path:
        path = self.folder / f"{name}-{share}.pickle"
        if not path.exists():
            isolated(jobs.code_data, path, name, share)
        return path


def krimp(data: Data) -> Lines:
    """Warm is from coded rows, with the kernels loaded. Whole is a process of `krimpstream compress` on the file."""
    yield ["data", "candidates", "total bits", "against C++", "warm", "× C++", "whole", "× C++", "peak MB"]
    ratios = []
    for name, candidates, support, bits, seconds in baselines.KRIMP:
        if data.only in name:
            warm = isolated(jobs.krimp, data.path(name), candidates=candidates, min_support=support)
            path = Path(os.environ["KRIMPSTREAM_DATA"], "uci", f"{name}.dat")
            flags = ["--format", "baskets", "--candidates", candidates, "--min-support", str(support)]
            whole = min(_command_seconds(["compress", str(path), *flags]) for _ in range(2))
            ratios.append((seconds / warm.seconds, seconds / whole))
            times = [_seconds(warm), f"{ratios[-1][0]:.1f}", f"{whole:.2f} s", f"{ratios[-1][1]:.1f}"]
            yield [name, f"{candidates}, {support}", *_bits(warm, bits), *times, f"{warm.peak_mb:.0f}"]
    if ratios:
        means = [f"{geometric_mean(column):.1f}" for column in zip(*ratios, strict=True)]
        yield ["geometric mean", "", "", "", "", means[0], "", means[1], ""]


def slim(data: Data) -> Lines:
    yield ["data", "total bits", "against C++", "time", "× C++", "peak MB"]
    for name, bits, seconds in [*baselines.SLIM, ("retail", 0, 0)]:
        if data.only in name:
            ours = isolated(jobs.slim, data.path(name))
            ratio = f"{seconds / ours.seconds:.1f}" if seconds else ""
            yield [name, *_bits(ours, bits), _seconds(ours), ratio, f"{ours.peak_mb:.0f}"]


def mining(data: Data) -> Lines:
    """Packed is what `mine` returns, beside pyfim only counting. The others make a frozenset of each itemset, to drop
    or to keep, beside pyfim's list of tuples."""
    yield ["data", "sets", "itemsets", "form", "time", "× pyfim", "× mlxtend", "peak MB"]
    for name, support, closed in MINING:
        if data.only not in name:
            continue
        path, sets = data.path(name), f"{'closed' if closed else 'all'}, {support}"
        mlxtend = None if closed or name == "retail" else isolated(jobs.mlxtend, path, support)
        counted, listed = (
            isolated(jobs.pyfim, path, support, closed, each) if find_spec("fim") else None for each in (False, True)
        )
        for form, pyfim in ("packed", counted), ("iterated", listed), ("listed", listed):
            ours = isolated(jobs.mine, path, support, closed, form)
            # pyfim leaves out the set of the items that are in every row.
            if any(other and not 0 <= ours.value - other.value <= 1 for other in (pyfim, mlxtend)):
                sys.exit(f"{name}: the miners disagree: {ours}, {pyfim}, {mlxtend}")
            ratios = [f"{other.seconds / ours.seconds:.1f}" if other else "" for other in (pyfim, mlxtend)]
            yield [name, sets, f"{ours.value:,}", form, _seconds(ours), *ratios, f"{ours.peak_mb:.0f}"]


def streamkrimp(data: Data) -> Lines:
    """The last column is the gain from `codetables/small.py`, against a run with the general KRIMP engine alone."""
    yield ["stream, seeds 0-1", "rows/s", "× C++", "peak MB", "× general engine"]
    for name, block_size, candidates, rate in baselines.STREAMKRIMP:
        if data.only in name:
            options = {"block_size": block_size, "candidates": candidates}
            ours = isolated(jobs.detect, f"classes/{name}", 2, "streamkrimp", **options)
            general = isolated(jobs.detect_without_small_krimp, f"classes/{name}", 2, "streamkrimp", **options)
            ratios = f"{ours.value / ours.seconds / rate:.1f}", f"{general.seconds / ours.seconds:.1f}"
            yield [f"classes/{name}", _rate(ours), ratios[0], f"{ours.peak_mb:.0f}", ratios[1]]


def detectors(data: Data) -> Lines:
    yield ["method, at its defaults", "stream", "rows", "rows/s", "peak MB"]
    for method in METHODS:
        for stream in ["still/adult", "still/retail"] if method == "calibrated" else ["still/adult"]:
            if data.only in f"{method} {stream}":
                ours = isolated(jobs.detect, stream, 1, method)
                yield [method, stream, f"{ours.value:,}", _rate(ours), f"{ours.peak_mb:.0f}"]


def scoring(data: Data) -> Lines:
    yield ["data", "table", "rows/s"]
    for name, candidates, support in ("adult", "all", 1000), ("adult", "closed", 200), ("retail", "all", 20):
        if data.only in name:
            ours = isolated(jobs.score, data.path(name), candidates=candidates, min_support=support)
            yield [name, f"{candidates}, {support}", _rate(ours)]


def scaling(data: Data) -> Lines:
    """KRIMP on one thread. Memory is what the rows and the job add to a warm process."""
    yield ["data", "support", "time", "ten times the rows", "ratio", "added MB", "ten times the rows", "ratio"]
    for name, share, support in SCALING:
        if data.only in name:
            paths = data.path(name, share), data.path(name, 10 * share)
            small, large = (isolated(jobs.krimp, path, min_support=support, threads=1) for path in paths)
            times = [_seconds(small), _seconds(large), f"{large.seconds / small.seconds:.1f}"]
            ratio = f"{large.added_mb / small.added_mb:.1f}" if small.added_mb else ""
            memory = [f"{small.added_mb:.1f}", f"{large.added_mb:.1f}", ratio]
            yield [f"{name} × {share:g}", f"{support:.2%}", *times, *memory]


def startup(data: Data) -> Lines:
    yield ["command", "first run", "later runs"]
    for number, arguments in enumerate([["--help"], ["detect", SHOP], ["compress", SHOP]]):
        label = " ".join(Path(each).name for each in arguments)
        if data.only in label:
            first, *later = (_command_seconds(arguments, data.folder / f"cache-{number}") for _ in range(4))
            yield [f"krimpstream {label}", f"{first:.2f} s", f"{min(later):.2f} s"]


def _command_seconds(arguments: list[str], cache: Path | None = None) -> float:
    clock = (lambda: sum(os.times()[2:4])) if os.environ.get("BENCHMARK_CPU_TIME") else time.perf_counter
    started, environment = clock(), {**os.environ, "NUMBA_CACHE_DIR": str(cache)} if cache else None
    subprocess.run([sys.executable, "-m", "krimpstream", *arguments], env=environment, check=True, capture_output=True)
    return clock() - started


def _seconds(measure: jobs.Measure) -> str:
    return f"{measure.seconds:.3g} s"


def _rate(measure: jobs.Measure) -> str:
    return f"{measure.value / measure.seconds:,.0f}"


def _bits(measure: jobs.Measure, theirs: float) -> list[str]:
    return [f"{measure.value:,.0f}", f"{measure.value / theirs - 1:+.1%}" if theirs else ""]


SECTIONS: dict[str, Callable[[Data], Lines]] = {
    section.__name__: section for section in (krimp, slim, mining, streamkrimp, detectors, scoring, scaling, startup)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)} (default: all)")
    parser.add_argument("--only", default="", metavar="WORD", help="only the lines whose data or method has this word")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - SECTIONS.keys():
        parser.error(f"there is no section {min(unknown)}")
    if arguments.sections != ["startup"] and not Path(os.environ.get("KRIMPSTREAM_DATA", ""), "uci").is_dir():
        parser.error("set KRIMPSTREAM_DATA to the folder of the public data sets (see datasets/README.md)")
    if arguments.cpu_time:
        os.environ["BENCHMARK_CPU_TIME"] = "1"
    isolated(jobs.compile_kernels)
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.sections or SECTIONS:
            remark = inspect.getdoc(SECTIONS[name])
            print(f"\n## {name}\n" + (f"\n{remark}\n" if remark else ""))
            for number, cells in enumerate(SECTIONS[name](Data(Path(folder), arguments.only))):
                print(
                    "|",
                    " | ".join(cells),
                    "|" + ("" if number else "\n|---" + "|--:" * (len(cells) - 1) + "|"),
                    flush=True,
                )


if __name__ == "__main__":
    main()
