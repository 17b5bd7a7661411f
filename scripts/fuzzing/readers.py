"""Feed the text readers damaged files and odd options. They may raise only krimpstream's own errors.

    python -m scripts.fuzzing.readers [--seconds 600] [--seed 0]

Each case has a number, from which `--case NUMBER` makes and runs it again. The seconds are of CPU time.
"""

import argparse
import gzip
import io
import random
import sys
import time
import traceback
import warnings
from collections import Counter
from typing import Any

import krimpstream as ks
from krimpstream.readers.live import LiveReader
from krimpstream.readers.options import FORMATS
from krimpstream.readers.shapes import log
from krimpstream.readers.sources import decoding
from krimpstream.readers.syntax import delimited
from krimpstream.runtime.checkpoint import from_bytes, to_bytes

SLOW_SECONDS = 3
# A header, and a line in which N stands for a number that changes and W for a word.
SAMPLES = [
    ("", "N N N N"),
    ("", "W,W, W"),
    ("Item 1;Item 2;Item 3\n", "W;W;"),
    ("id,items\n", 'N,"W,W"'),
    ("id,items\n", "N,W,W,W"),
    ("@CONVERTED_FROM_TEXT\n@ITEM=1=tea\n", "N N -1 N:3:1 2"),
    ("fic-1.6\nmi: nR=2\n", "2: N N"),
    ("Sales\n\norder,date,shop,item,sku,qty\n", "N,2024-03-1N 10:0N,W,W,AN0,N"),
    ("order;date;time;item;qty\n", 'N;0N/0N/24;1N:00;"W";-N,5'),
    ("year,month,day,hour,weekday,batch,store_id,store_name\n", "2024,N,1N,N,W,BN,N,W"),
    ("date,time,total,rating\n", '"Mar 1N, 2024",N0N,NN,N.5'),
    ("time,sku,name,Item #,order\n", '2024-03-1N 10:0N:0N Europe/Paris,SN,"W\\\\"",N,N'),
    ("order,products\n", 'NNN,"N x W\nW (N)"'),
    ("", "W,W,NaN,NaN\nW,W,W,NaN"),
    ("", "commit abcdefN\nDate:   Fri Mar 1N 10:00:00 2024 +0N00\n\n    W\n\nsrc/W.py\nM\ta.py\n"),
    ("", "N\t4500N\tW\tN.N"),
    ("id,age,size,msg,class,date\n", "NNN,NN,N.NN,user N said W,W,N Jan 2024"),
    (",tea,jam,milk\n", "NN,1,0,N"),
    ("@relation r\n@attribute item {tea,jam}\n@attribute 'n' numeric\n@data\n", "'W',NN\n{0 W, 1 N}"),
    ("", '["W", N, null]'),
    ("", '{"order": N, "items": [{"sku": "W"}, "W"], "date": "2024-03-1NT10:00:00+0N:00"}'),
    ("", '{"ts": 17104968NN, "level": "W", "msg": "W N failed", "http": {"ms": NN.N}}'),
    ("[\n", '{"order": N, "item": "W"},'),
    ("", "2024-03-15 10:00:0N,250 ERROR [main] a.W: W N\njava.io.IOException: W\n\tat a.B.c(B.java:N)"),
    ("", 'api-1  | {"time": "2024-03-15T1N:00:0N", "msg": "W", "n": N}\n2024-03-15T0N:00:00Z INFO a{b=W}: c: vN.N'),
    ("", '{"level": "W", "log": "{\\"msg\\": \\"W\\"}", "stack": "a.WError: N\\n at b"}'),
    ("order,items\n", "NN,\"[{'name': 'W'}, {'W': N}]\""),
    ("YY,MM,DD,dep_time,ticket,item\n", "2N,N,N,N0N,N,W"),
    ("", "Feb 2N 10:00:01 W sshd[N]: W from 192.0.2.N"),
    ("", '192.0.2.N - - [1N/Mar/2024:10:00:01 +0100] "GET /W/N HTTP/1.1" 20N 12'),
    ("", 'time=0N/0N/24 level=W msg="W N"\nI031N 10:00:01.25 N a.go:N] W'),
]
WORDS = ["tea", "jam", "whole milk", "007", "NA", "café", "牛乳", "Total", "info", "item", "true"]
PIECES = [
    *(bytes([byte]) for byte in b"\"',;|\t \n\r\0\\{}[]#%@:=-./\x1a\x1b\xff\xe9"),
    *(text.encode() for text in ("\ufeff", "²", "٣", "İ", "\u2028", "\ufdd0", "\ufdd2", "\x85", "\\ud800")),
    *(b"\xff\xfe", b"1e999", b"NaN", b"9" * 30, b"9" * 5000, b"[" * 2000, b" " * 3000, b"1," * 2000, b"a." * 2000),
    *(b"0001-01-01 00:00+23:00", b"9999-12-31 23:59-23:00", b"sep=;\n", b"```\n", b"\n\n", b'""', b"-1e308", b"0"),
]
COLUMNS = ["order", "item", "items", "date", "qty", "class", "level", "host", "1", "2", "date,time", "", "(", r"\d+"]
OPTIONS: dict[str, list[Any]] = {
    "format": list(FORMATS),
    **dict.fromkeys(["transaction", "item", "time", "quantity", "label", "key", "ignore", "keep"], COLUMNS),
    "bins": [2, 50],
    "log_window": [1, 3, "1ms", "5min", "999999999d"],
    "separator": [",", ";", "tab", "space", "a", "é", "\\"],
    "header": [True, False],
    "encoding": ["utf-8", "utf-16", "utf-32", "cp1252", "cp932", "utf-7", "cp037", "idna", "unicode_escape"],
    "date_order": ["dmy", "mdy", "ymd"],
}


def sample(generator: random.Random) -> bytes:
    header, line = generator.choice(SAMPLES)
    fill = {"N": lambda: str(generator.randint(1, 9)), "W": lambda: generator.choice(WORDS)}
    body = (line + "\n") * generator.choice([0, 1, 2, 3, 8, 20, 40, 110])
    text = header + "".join(fill[character]() if character in fill else character for character in body)
    return text.encode(generator.choices(["utf-8", "utf-16", "cp1252"], [20, 1, 1])[0], "replace")


def mutated(data: bytes, generator: random.Random) -> bytes:
    start = generator.randint(0, min(len(data), generator.choice([40, len(data)])))
    stop = start + generator.choice([0, 0, 1, 5, 60])
    piece = generator.choice(PIECES)
    return generator.choice(
        [
            data[:start] + piece + data[stop:],
            data[:start] + piece + data[stop:],
            data[:start] + generator.randbytes(generator.randint(0, 3)) + data[stop:],
            data[:start] + data[start:stop] * 4 + data[stop:],
            data.replace(data[start : start + 1] or b",", piece[:40]),
            data[:start] + sample(generator),
            data[:start],
        ]
    )


def read_whole(data: bytes, name: str, options: dict[str, Any]) -> None:
    files = [io.BytesIO(part) for part in data.split(b"\n\n\n")]
    for file in files:
        file.name = name
    rows = ks.read(files, **options)
    assert all(
        column is None or len(column) == len(rows)
        for column in (rows.times, rows.lines, rows.labels, rows.keys, rows._ids, rows._utc_offsets)
    )
    assert all(isinstance(item, str) and item.encode() for item in rows.vocabulary)


def read_live(data: bytes, name: str, options: dict[str, Any], generator: random.Random) -> None:
    reader, lines = LiveReader(name=name, **options), data.splitlines(keepends=True)
    while lines:
        size = generator.choice([1, 3, 30, 300])
        reader.feed_many(lines[:size])
        lines = lines[size:]
        reader = from_bytes(to_bytes(reader)) if generator.random() < 0.1 else reader
        if generator.random() < 0.05:
            reader.restart()
    reader.flush()


def run_case(number: int) -> str:
    generator = random.Random(number)
    data = sample(generator)
    for _ in range(generator.choice([0, 1, 1, 2, 3, 6])):
        data = mutated(data, generator)[:100_000]
    options = {name: generator.choice(values) for name, values in OPTIONS.items() if generator.random() < 0.035}
    name = generator.choice(["a", "a", "a.csv", "a.csv", "a.txt", "a.log", "a.jsonl"])
    # Small chunks and an eager pyarrow bring small inputs into the code for large ones.
    decoding.CHUNK_BYTES, delimited.ARROW_FROM = generator.choice([(1 << 21, 1 << 20), (1 << 21, 1), (300, 1)])
    log.MAX_VALUES = generator.choice([2, 100])
    try:
        if generator.random() < 0.35:
            read_live(data, name, options, generator)
        else:
            read_whole(mutated(gzip.compress(data, mtime=0), generator) if number % 50 == 0 else data, name, options)
    except ks.InputError:
        return "refused"
    return "read"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--case", type=int)
    arguments = parser.parse_args()
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", ks.KrimpstreamWarning)
    if arguments.case is not None:
        print(run_case(arguments.case))
        return
    outcomes: Counter[str] = Counter()
    while (started := time.process_time()) < arguments.seconds:
        number = arguments.seed * 10**9 + outcomes.total()
        try:
            outcome = run_case(number)
        except Exception as error:
            frame = [each for each in traceback.extract_tb(error.__traceback__) if "krimpstream" in each.filename][-1:]
            outcome = f"{type(error).__name__} {[f'{each.filename}:{each.lineno}' for each in frame]}"
            if outcome not in outcomes:
                print(f"case {number}: {outcome}: {error!s:.200}", flush=True)
        if time.process_time() - started > SLOW_SECONDS:
            outcome = "slow"
            print(f"case {number}: slow", flush=True)
        outcomes[outcome] += 1
        if outcomes.total() % 10_000 == 0:
            print(f"{outcomes.total():,} cases in {time.process_time():.0f} s", file=sys.stderr)
    findings = outcomes.total() - outcomes["read"] - outcomes["refused"]
    print(
        f"{outcomes.total():,} cases: {outcomes['read']:,} read, {outcomes['refused']:,} refused, {findings} findings"
    )
    sys.exit(bool(findings))


if __name__ == "__main__":
    main()
