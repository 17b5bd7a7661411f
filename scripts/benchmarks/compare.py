"""This build beside release 37bea92, drain3 and `collections.Counter`, all in one run of about five minutes.

    KRIMPSTREAM_DATA=... python -m scripts.benchmarks.compare [SECTION...] [--release FOLDER] [--cpu-time]

The release is taken from git, unless it is unpacked in FOLDER. The two builds take turns at each job, and the best time
of each counts. Logs are compared with drain3 if that is installed (`pip install drain3`).
"""

import argparse
import compileall
import io
import math
import multiprocessing
import os
import random
import re
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache, partial
from importlib.util import find_spec
from itertools import chain, cycle, islice
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

from scripts.benchmarks import baselines
from scripts.benchmarks.reading import tenfold_retail

RELEASE = "37bea92"
ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("KRIMPSTREAM_DATA", "")).resolve()
LOG_LINES = 200_000

Lines = Iterator[list[str]]


class Run(NamedTuple):
    seconds: float
    value: float  # total bits, a number of rows, or a command's peak megabytes


class Build:
    """One copy of the package, with a process in which its warm jobs run."""

    def __init__(self, root: Path, scratch: Path) -> None:
        self.root, self.cache = root, tempfile.mkdtemp(dir=scratch)
        compileall.compile_dir(root / "krimpstream", quiet=1)  # as an installer does
        self.worker = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _use_build, (root, self.cache))

    def job(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        return self.worker.submit(function, *arguments, **options).result()

    def command(self, *arguments: object) -> Run:
        """A whole process of `krimpstream`. Its parent stays small, as a child inherits its parent's peak memory."""
        command = [sys.executable, "-m", "krimpstream", *map(str, arguments)]
        variables = {**os.environ, "PYTHONPATH": str(self.root), "NUMBA_CACHE_DIR": self.cache}
        with tempfile.TemporaryFile("w+") as messages:
            started = time.perf_counter()
            process = subprocess.Popen(command, cwd=self.root, env=variables, stdout=messages, stderr=messages)
            _, status, usage = os.wait4(process.pid, 0)
            seconds = usage.ru_utime + usage.ru_stime if _by_cpu_time() else time.perf_counter() - started
            process.returncode = status
            if status:
                messages.seek(0)
                sys.exit(f"{' '.join(command)} failed in {self.root}:\n{messages.read()}")
        return Run(seconds, usage.ru_maxrss / 1e6 * (1 if sys.platform == "darwin" else 1024))


def take_turns(*jobs: Callable[[], Run], seconds: float) -> list[Run]:
    """The best run of each job, in rounds until they have taken so long."""
    best, started = [Run(math.inf, 0)] * len(jobs), time.perf_counter()
    while True:
        best = [min(earlier, job()) for earlier, job in zip(best, jobs, strict=True)]
        if time.perf_counter() - started >= seconds:
            return best


def startup(old: Build, new: Build, scratch: Path) -> Lines:
    yield [f"`detect` on {RELEASE}'s shop.csv, whole process", RELEASE, "now", "times as fast", "target"]
    shop = old.root / "datasets" / "shop.csv"
    jobs = [partial(build.command, "detect", shop) for build in (old, new)]
    for label, seconds, target in ("empty cache", 0, 2.5), ("warm", 10, 1.4):
        before, after = take_turns(*jobs, seconds=seconds)
        yield [label, _seconds(before), _seconds(after), *_ratio(before.seconds / after.seconds, target)]


def krimp(old: Build, new: Build, scratch: Path) -> Lines:
    yield ["KRIMP, warm", "bits", f"against {RELEASE}", RELEASE, "now", "times as fast", "target", "two threads' gain"]
    ratios, gains, is_no_worse = [], [], True
    for name, candidates, support, _, _ in baselines.KRIMP:
        job = (_krimp, DATA / "uci" / f"{name}.dat", candidates, support)
        for build in old, new:
            build.job(_krimp, job[1], candidates, 0.1)  # compiles
        jobs = [partial(build.job, *job, threads) for build, threads in ((old, 1), (new, 1), (new, 2))]
        before, after, threaded = take_turns(*jobs, seconds=2)
        if threaded.value != after.value:
            sys.exit(f"{name}: {after.value} bits on one thread, but {threaded.value} on two")
        ratios.append(before.seconds / after.seconds)
        gains.append(after.seconds / threaded.seconds)
        is_no_worse &= round(after.value) <= round(before.value)
        bits = [f"{after.value:,.0f}", f"{round(after.value) - round(before.value):+,}"]
        times = [_seconds(before), _seconds(after), f"{ratios[-1]:.2f}", "", f"{gains[-1]:.2f}"]
        yield [f"{name}, {candidates}, {support}", *bits, *times]
    bits = ["", "no worse" if is_no_worse else "WORSE"]
    yield ["geometric mean", *bits, "", "", *_ratio(geometric_mean(ratios), 1.8), f"{geometric_mean(gains):.2f}"]


def logs(old: Build, new: Build, scratch: Path) -> Lines:
    yield [f"`read`, {LOG_LINES:,} lines", RELEASE, "now", "times as fast", "target", "drain3", "× drain3", "target"]
    for name in "server", "HDFS", "OpenSSH":
        path = scratch / f"{name}.log"
        new.job(_write_log, name, path)
        for build in old, new:
            build.job(_read, old.root / "datasets" / "server.log")  # imports
        before = old.job(_read, path)
        jobs = [_read, _drain3] if find_spec("drain3") else [_read]
        after, *drain3 = take_turns(*(partial(new.job, job, path) for job in jobs), seconds=3)
        cells = [_seconds(drain3[0]), *_ratio(drain3[0].seconds / after.seconds, 1)] if drain3 else ["", "", ""]
        yield [name, _seconds(before), _seconds(after), *_ratio(before.seconds / after.seconds, 6), *cells]


def detector(old: Build, new: Build, scratch: Path) -> Lines:
    yield ["`detect` on coded rows, rows/s", RELEASE, "now", "`Counter`", "share of `Counter`", "target"]
    for stream in "still/retail", "still/adult":
        jobs = [partial(build.job, job, stream) for build, job in ((old, _detect), (new, _detect), (new, _count))]
        take_turns(*jobs, seconds=0)  # compiles
        before, after, counter = take_turns(*jobs, seconds=4)
        rates = [f"{run.value / run.seconds:,.0f}" for run in (before, after, counter)]
        yield [stream, *rates, *_ratio(counter.seconds / after.seconds, 1 / 3)]


def memory(old: Build, new: Build, scratch: Path) -> Lines:
    yield ["`detect --report` on ten times online-retail, whole process", RELEASE, "now", "ratio", "target"]
    page, export = scratch / "report.html", new.job(tenfold_retail, DATA, scratch)
    for build in old, new:
        build.command("detect", DATA / "baskets" / "online-retail.csv.gz", "--report", page)  # compiles
    before, after = (build.command("detect", export, "--report", page) for build in (old, new))
    yield ["time", _seconds(before), _seconds(after), *_ratio(before.seconds / after.seconds, 1)]
    verdict = f"500 MB: {'met' if after.value < 500 else 'MISSED'}"
    yield [
        "peak memory",
        f"{before.value:.0f} MB",
        f"{after.value:.0f} MB",
        f"{before.value / after.value:.2f}",
        verdict,
    ]


def _seconds(run: Run) -> str:
    return f"{run.seconds:.3g} s"


def _ratio(ratio: float, target: float) -> list[str]:
    return [f"{ratio:.2f}", f"{target:.2g}: {'met' if ratio >= target else 'MISSED'}"]


def _by_cpu_time() -> bool:
    return "BENCHMARK_CPU_TIME" in os.environ


# What follows runs in a build's own process, which is why krimpstream is imported late.


def _use_build(root: Path, cache: str) -> None:
    sys.path.insert(0, str(root))
    os.environ["NUMBA_CACHE_DIR"] = cache
    import krimpstream

    assert Path(krimpstream.__file__).is_relative_to(root), krimpstream.__file__


def _timed(job: Callable[[], float]) -> Run:
    clock = time.process_time if _by_cpu_time() else time.perf_counter
    started, value = clock(), job()
    return Run(clock() - started, value)


def _krimp(path: Path, candidates: str, support: float, threads: int = 1) -> Run:
    import krimpstream as ks

    rows = _baskets(path)
    return _timed(lambda: ks.krimp(rows, candidates=candidates, min_support=support, threads=threads).total_bits)


@lru_cache(1)
def _baskets(path: Path) -> Any:
    import krimpstream as ks

    return ks.read(path, format="baskets")


def _write_log(name: str, path: Path) -> None:
    """The demo's server log; or a Loghub sample over and over, with new long numbers in every message."""
    from krimpstream.evaluation.demo_log import server_log

    rng = random.Random(0)

    def renumbered(line: str) -> str:
        header, colon, message = line.partition(": ")
        return header + colon + re.sub(r"\d{3,}", lambda old: "".join(rng.choices("123456789", k=len(old[0]))), message)

    if name == "server":
        lines = map(str, server_log(LOG_LINES // 2))
    else:
        lines = map(renumbered, cycle((DATA / "logs" / f"{name}_2k.log").read_text("utf-8").splitlines()))
    chosen = list(islice(lines, LOG_LINES))
    assert len(chosen) == LOG_LINES
    path.write_text("\n".join(chosen) + "\n", "utf-8")


def _read(path: Path) -> Run:
    import krimpstream as ks

    with warnings.catch_warnings(action="ignore"):  # a repeated sample's times go back
        return _timed(lambda: len(ks.read(path)))


def _drain3(path: Path) -> Run:
    """At its defaults. It only groups the lines, and reads no times."""
    from drain3 import TemplateMiner
    from drain3.template_miner_config import TemplateMinerConfig

    miner = TemplateMiner(config=TemplateMinerConfig())
    with path.open(encoding="utf-8") as lines:
        return _timed(lambda: sum(1 for line in lines if miner.add_log_message(line.rstrip())))


def _detect(stream: str) -> Run:
    import krimpstream as ks

    coded = _stream(stream)[1]
    return _timed(lambda: ks.detect(coded).rows)


def _count(stream: str) -> Run:
    """One call on all the items, which is `Counter` at its fastest."""
    rows = _stream(stream)[0]
    return Run(_timed(lambda: len(Counter(chain.from_iterable(rows)))).seconds, len(rows))


@lru_cache(1)
def _stream(name: str) -> tuple[list[list[Any]], Any]:
    import krimpstream as ks
    from krimpstream.evaluation import make_stream

    rows = [list(row) for row in make_stream(name, seed=0).rows]
    return rows, ks.Transactions(rows)


# In this order, since `startup` needs the caches empty.
SECTIONS = {section.__name__: section for section in (startup, krimp, logs, detector, memory)}


def unpacked_release(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(f"git has no release {RELEASE} here; unpack it in a folder, and name that with --release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)} (default: all)")
    parser.add_argument("--release", type=Path, metavar="FOLDER", help=f"where {RELEASE} is unpacked")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine; threads then show no gain")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - SECTIONS.keys():
        parser.error(f"there is no section {min(unknown)}")
    if arguments.sections != ["startup"] and not (DATA / "uci").is_dir():
        parser.error("set KRIMPSTREAM_DATA to the folder of the public data sets (see datasets/README.md)")
    if arguments.cpu_time:
        os.environ["BENCHMARK_CPU_TIME"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        release = arguments.release.resolve() if arguments.release else unpacked_release(scratch / RELEASE)
        old, new = Build(release, scratch), Build(ROOT, scratch)
        with old.worker, new.worker:
            for name, section in SECTIONS.items():
                if name in (arguments.sections or SECTIONS):
                    print_table(section(old, new, scratch))


def print_table(lines: Lines) -> None:
    header = next(lines)
    print("\n| " + " | ".join(header) + " |\n|---" + "|--:" * (len(header) - 1) + "|")
    for cells in lines:
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
