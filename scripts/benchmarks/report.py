"""Time and memory from a real sales export to its report, and of the page alone on ten million rows.

    KRIMPSTREAM_DATA=... python -m scripts.benchmarks.report [--copies 10] [--rows 10000000]

The larger export is the Online Retail file repeated, each copy with invoices of its own and 53 weeks later.
"""

import argparse
import csv
import functools
import gzip
import os
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

import krimpstream as ks
from krimpstream.evaluation.demo import shop_stream
from krimpstream.transactions.flat import concatenate

LINE = "{:36}{:>9}{:>9}{:>9}{:>9}"


def detect_to_report(export: Path, page: Path) -> list[str]:
    """Seconds, processor seconds, peak megabytes and the page's kilobytes, of a whole process."""
    command = [sys.executable, "-m", "krimpstream", "detect", str(export), "--report", str(page)]
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    megabytes = usage.ru_maxrss / 1e6 * (1 if sys.platform == "darwin" else 1024)
    return [f"{seconds:.1f}", f"{usage.ru_utime + usage.ru_stime:.1f}", f"{megabytes:.0f}", kilobytes(page)]


def kilobytes(page: Path) -> str:
    return f"{page.stat().st_size / 1000:.0f}"


@functools.cache
def later(text: str, copy: int) -> str:
    return str(datetime.fromisoformat(text) + timedelta(weeks=53 * copy))


def write_copies(export: Path, copies: int, path: Path) -> None:
    with gzip.open(path, "wt", compresslevel=1, encoding="latin-1", newline="") as target:
        writer = csv.writer(target)
        for copy in range(copies):
            with gzip.open(export, "rt", encoding="latin-1", newline="") as source:
                lines = csv.reader(source)
                header = next(lines)
                invoice, date = header.index("InvoiceNo"), header.index("InvoiceDate")
                if copy == 0:
                    writer.writerow(header)
                for line in lines:
                    line[invoice], line[date] = f"{line[invoice]}{copy}", later(line[date], copy)
                    writer.writerow(line)


def long_result(row_count: int) -> ks.Segmentation:
    """The demo shop's months over and over, with their changes and code tables."""
    shop = shop_stream()
    once, starts = ks.detect(shop), range(0, row_count, len(shop))
    rows = ks.Transactions._from_flat(concatenate([shop._flat] * len(starts)), shop.vocabulary)
    rows.times = np.datetime64("2025-01-01", "us") + np.arange(len(rows)) * np.timedelta64(3, "s")
    pairs = [(at, *pair) for at in starts for pair in zip(once.changes, once.segments[1:], strict=True)]
    changes = [
        ks.Change(at + c.row, at + c.detected_at, c.kind, at + c.start, at + c.end, c.bits_per_row, c.reasons)
        for at, c, _ in pairs
    ]
    spans = pairwise([0, *(change.row for change in changes), len(rows)])
    models = [once.segments[0], *(segment for _, _, segment in pairs)]
    segments = [ks.Segment(*span, each.regime, each.code_table) for span, each in zip(spans, models, strict=True)]
    return ks.Segmentation(once.method, len(rows), changes, segments, _transactions=rows)


def page_alone(result: ks.Segmentation, page: Path) -> list[str]:
    started, processor = time.perf_counter(), time.process_time()
    result.to_html(page)
    return [f"{time.perf_counter() - started:.1f}", f"{time.process_time() - processor:.1f}", "-", kilobytes(page)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--copies", type=int, default=10, help="the size of the larger export")
    parser.add_argument("--rows", type=int, default=10_000_000, help="the rows behind the page alone")
    arguments = parser.parse_args()
    if not os.environ.get("KRIMPSTREAM_DATA"):
        parser.error("set KRIMPSTREAM_DATA to the folder of public data sets; see datasets/README.md")
    export = Path(os.environ["KRIMPSTREAM_DATA"], "baskets", "online-retail.csv.gz")
    with tempfile.TemporaryDirectory() as folder:
        page, larger = Path(folder, "report.html"), Path(folder, "larger.csv.gz")
        detect_to_report(export, page)  # compiles, if need be
        print(LINE.format("", "seconds", "CPU s", "peak MB", "page kB"))
        print(LINE.format(export.name, *detect_to_report(export, page)), flush=True)
        write_copies(export, arguments.copies, larger)
        print(LINE.format(f"{arguments.copies} times the size", *detect_to_report(larger, page)), flush=True)
        result = long_result(arguments.rows)
        print(LINE.format(f"page alone, {result.rows:,} rows", *page_alone(result, page)))


if __name__ == "__main__":
    main()
