"""A program written against release 37bea92: its functions, classes, flags and JSON keys. Never adapt it.

    python tests/compatibility/program.py > tests/compatibility/37bea92/expected.json

wrote the expected results, with that release installed. The program uses public names only and makes its own data.
"""

import json
import os
import random
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

import krimpstream as ks
from krimpstream import evaluation

CLASSES = ["CalibratedStreamKrimp", "StreamKrimp", "Kdq", "Kifer", "CdArea", "CdMkl", "KdeKl", "ChangeFinder"]
_rng = random.Random(5)
ROWS = [
    sorted([*usual, *(item for item in ("bread", "eggs", "jam") if _rng.random() < 0.3)])
    for usual in [("tea", "milk")] * 600 + [("coffee", "sugar", "cream")] * 600
]
TIMES = [datetime(2024, 1, 13) + timedelta(seconds=row) for row in range(len(ROWS))]
STORES = ["north", "south"] * 600


def write_files():
    Path("baskets.txt").write_text("".join(" ".join(row) + "\n" for row in ROWS))
    Path("early.txt").write_text("".join(" ".join(row) + "\n" for row in ROWS[:600]))
    Path("late.txt").write_text("".join(" ".join(row) + "\n" for row in ROWS[600:]))
    lines = [
        f"{number};{time:%d/%m/%Y %H:%M:%S};{store};{item};1\n"
        for number, (time, store, row) in enumerate(zip(TIMES, STORES, ROWS, strict=True))
        for item in row
    ]
    Path("sales.csv").write_text("a;b;c;d;e\n" + "".join(lines), "cp1252")
    records = [f"{row[0]},{row[-1]},{len(row)},{'x' if 'tea' in row else 'y'}\n" for row in ROWS]
    Path("table.csv").write_text("first,last,size,kind\n" + "".join(records))


def command(line):
    """What the command prints, a JSON value a line."""
    done = subprocess.run([sys.executable, "-m", "krimpstream", *line.split()], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def picked(value, keys):
    return {key: value[key] for key in keys.split()}


def detectors():
    results = {}
    for name in CLASSES:
        detector = getattr(ks, name)(seed=1)
        detector.update_many(ROWS[:500])
        detector.save("detector.ks")
        detector, alarms = ks.load("detector.ks"), 0
        for row in ROWS[500:]:
            detector.update(row)
            alarms += detector.drift_detected
        result = detector.result()
        results[name] = [result.method, alarms, [[s.start, s.end, s.regime] for s in result.segments]]
        if name != "CalibratedStreamKrimp":  # the default method may decide sooner or later in another release
            results[name] += [[c.detected_at, sorted(c.reasons[0].items), c.bits_per_row] for c in result.changes]
    return results


def detect():
    result = ks.detect(iter(ROWS), rows_per_false_alarm=1e5, min_effect=0.1, history=4096, seed=2)
    (change,) = result.changes
    result.to_html("report.html")
    keyed = ks.KeyedDetector("streamkrimp", max_keys=5, block_size=50)
    return {
        "change": [change.row, change.kind, change.start, change.end, change.time],
        "reason": sorted([change.reasons[0].before, change.reasons[0].after]),
        "frame": sorted(set(result.to_frame()["row"].tolist())),
        "dict": picked(result.to_dict(), "method rows"),
        "by key": {key: [c.row for c in each.changes] for key, each in ks.detect_by_key(ROWS, STORES).items()},
        "keyed": [[key, change.row] for key, change in keyed.update_many(ROWS, STORES)],
        "numbers": [c.row for c in ks.detect([len(row) + 9.0 * ("tea" in row) for row in ROWS], "kifer").changes],
    }


def code_tables():
    table = ks.krimp(ROWS, min_support=20, candidates="closed")
    table.save("table.json")
    frame = pd.DataFrame([{item: item in row for item in ("tea", "milk", "jam")} for row in ROWS])
    return {
        "mined": [[sorted(items), support] for items, support in ks.mine(frame, min_support=0.1, closed=True)],
        "bits": [table.total_bits, table.standard_bits, *ks.CodeTable.load("table.json").bits([["tea"], ["new"]])],
        "patterns": [[sorted(entry.items), entry.usage, entry.support] for entry in table.patterns],
        "message": table.encode(ROWS[:5]).to01(),
        "slim": ks.slim(ROWS, max_patterns=2).total_bits,
        "dissimilarity": float(ks.dissimilarity(ROWS[:600], ROWS[600:], top=2)),
        "unusual": [row.row for row in ks.unusual([*ROWS[:50], ["tea", "sugar"]], table, top=1)],
        "generated": len(ks.generate(table, 30, seed=0)),
    }


def estimators():
    numbers = np.array([[1, 2, 3], [4, 5, 6]] * 20)
    return {
        "lists": ks.KrimpClassifier(min_support=5).fit(ROWS, [0] * 600 + [1] * 600).predict([["cream"]]).tolist(),
        "items": ks.KrimpClassifier().fit(numbers, [0, 1] * 20).predict(np.array([[4, 5], [1, 3]])).tolist(),
        "flags": ks.KrimpClassifier().fit(np.eye(3), list("abc")).predict(np.eye(3)[::-1]).tolist(),
        "features": ks.PatternTransformer(algorithm="slim").fit(numbers).get_feature_names_out().tolist(),
    }


def read_and_compare():
    rows = ks.read("sales.csv", transaction="a", item="d", time="b", key="c", quantity="e", date_order="dmy")
    stream = evaluation.order_by_class(ks.read("table.csv", label="kind", ignore=["size"]), seed=3)
    (run,) = ks.compare(stream, [ks.StreamKrimp(block_size=50)]).methods
    return {
        "rows": [len(rows), rows.occurrences, sorted(rows[7]), str(rows.times[7]), rows.keys[7], int(rows.lines[7])],
        "compared": [run.status, run.score.to_dict()],
        "stream": evaluation.make_stream("elementary/add", seed=0).changes,
    }


def flags():
    sales = "sales.csv --format long --transaction a --item d --time b --quantity e --date-order dmy --separator ;"
    sales += " --header --encoding cp1252"
    (found,) = command(f"detect {sales} --rows-per-false-alarm 1e5 --seed 1 --json --csv out.csv --report out.html")
    (windowed,) = command("detect baskets.txt --method kdq --window 100 --option adapter=projection --json")
    (table,) = command("compress baskets.txt --min-support 5% --candidates all --save saved.json --json")
    (compared,) = command("compare table.csv --label kind --order given --methods streamkrimp --margin 90 --json")
    watch = "watch baskets.txt --method streamkrimp --block-size 50 --state watch.ks"
    return {
        "detect": [picked(change, "row time line kind") for change in found["changes"]],
        "segments": [picked(segment, "start end regime") for segment in found["segments"]],
        "kdq": [picked(change, "row detected_at") for change in windowed["changes"]],
        "compress": picked(table, "total_bits standard_bits candidates patterns"),
        "compare": picked(compared["methods"][0], "method hits false"),
        "inspect": picked(command("inspect table.csv --ignore last --json")[0], "format rows items occurrences"),
        "diff": picked(command("diff early.txt late.txt --top 1 --json")[0], "dissimilarity rows_before rows_after"),
        "unusual": picked(command("unusual late.txt --table saved.json --top 1 --json")[0]["unusual"][0], "row bits"),
        "watch, then again": [[picked(change, "id row detected_at") for change in command(watch)] for _ in range(2)],
    }


PARTS = [detectors, detect, code_tables, estimators, read_and_compare, flags]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        write_files()
        print("{\n" + ",\n".join(f'"{part.__name__}": {json.dumps(part())}' for part in PARTS) + "\n}")
