"""Time and peak memory of reading, each input in a process of its own.

    KRIMPSTREAM_DATA=... python -m scripts.benchmarks.reading [--only WORD]

The larger inputs are made from the public data in a temporary folder. Times include starting Python.
"""

import argparse
import gzip
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

CODES = ["--transaction", "InvoiceNo", "--item", "StockCode"]
RETAIL = "baskets/online-retail.csv.gz"


def tenfold_retail(data: Path, folder: Path) -> Path:
    """Ten years of the shop: each copy has its own invoice numbers and dates."""
    path = folder / "retail.csv.gz"
    with gzip.open(path, "wb", compresslevel=1) as target:
        for copy in range(10):
            with gzip.open(data / RETAIL) as source:
                header = source.readline()
                target.write(b"" if copy else header)
                while lines := source.readlines(1 << 20):
                    text = b"".join(b"%d-%s" % (copy, line) for line in lines)
                    target.write(text.replace(b",201", b",2%d1" % copy))
    return path


def repeated(pattern: str, times: int, *, header: bool = False) -> Callable[[Path, Path], Path]:
    def make(data: Path, folder: Path) -> Path:
        sources = sorted(data.glob(pattern))
        path = folder / f"repeated{sources[0].suffix}"
        with path.open("wb") as target:
            for copy in range(times):
                for source in sources:
                    target.writelines(line + b"\n" for line in source.read_bytes().splitlines()[header and copy > 0 :])
        return path

    return make


def as_json_lines(data: Path, folder: Path) -> Path:
    path = folder / "retail.jsonl"
    with (data / "baskets/retail.dat").open() as source, path.open("w") as target:
        target.writelines(json.dumps({"id": row, "items": line.split()}) + "\n" for row, line in enumerate(source))
    return path


CASES: dict[str, tuple[str | Callable[[Path, Path], Path], list[str]]] = {
    "online retail, no flags": (RETAIL, []),
    "online retail, by stock code": (RETAIL, CODES),
    "online retail x 10, no flags": (tenfold_retail, []),
    "groceries": ("baskets/groceries.csv", []),
    "retail.dat": ("baskets/retail.dat", []),
    "retail.dat x 10": (repeated("baskets/retail.dat", 10), []),
    "retail.dat as JSON Lines": (as_json_lines, []),
    "mushrooms x 50": (repeated("tables/mushrooms.csv", 50, header=True), []),
    "ten logs x 10": (repeated("logs/*.log", 10), []),
}


def measure(path: Path, flags: list[str]) -> str:
    command = [sys.executable, "-m", "krimpstream", "inspect", str(path), "--json", *flags]
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    assert process.stdout is not None
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    seconds, summary = time.perf_counter() - started, json.loads(output)
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    counts = " | ".join(f"{summary[name]:,}" for name in ("rows", "items", "occurrences"))
    return f"{counts} | {seconds:.2f} | {usage.ru_utime + usage.ru_stime:.2f} | {megabytes:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", default="", help="run the inputs whose names hold this word")
    only = parser.parse_args().only
    data = Path(os.environ.get("KRIMPSTREAM_DATA") or sys.exit("set KRIMPSTREAM_DATA to the folder of public data"))
    print("| input | rows | items | occurrences | seconds | CPU seconds | peak MB |\n|---|--:|--:|--:|--:|--:|--:|")
    for name, (source, flags) in CASES.items():
        if only in name:
            with tempfile.TemporaryDirectory() as folder:
                path = data / source if isinstance(source, str) else source(data, Path(folder))
                print(f"| {name} | {measure(path, flags)} |", flush=True)


if __name__ == "__main__":
    main()
