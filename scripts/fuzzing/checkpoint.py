"""Damages the checkpoints in tests/fixtures at random, and checks that loading raises nothing but StorageError.

    python -m scripts.fuzzing.checkpoint [--seconds 600] [--seed 0]

Most cases get a right checksum again, so that they reach the decoder. A finding is written to the current folder.
"""

import argparse
import faulthandler
import gzip
import json
import random
import re
import sys
import time
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from krimpstream.errors import StorageError
from krimpstream.runtime.checkpoint import HEADER, from_bytes
from krimpstream.runtime.migrations import VERSION
from tests.runtime.envelope import body_of, plain_body, sealed

FIXTURES = Path(__file__).parents[2] / "tests" / "fixtures"
RECORD = re.compile(rb'\{"[a-z]+":[^\n]*')
SLOWEST_SECONDS = 5.0
ODD_VALUES: list[Any] = [None, True, 0, -1, 2**31, 2**63, -(2**70), 1e308, "", "\0", [], {}, [[]]]
ODD_VALUES += ["|O", "<U9", "<f16", "<M8", "F"]
TAGS = ["array", "scalar", "object", "same", "dict", "set", "tuple", "deque", "item", "generator", "timedelta"]


def damaged_bytes(data: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(min(len(data), rng.choice([64, 4096, len(data)])) + 1)
        other = rng.randrange(len(data) + 1)
        new = rng.choice([b"", rng.randbytes(1), b"9" * rng.randint(1, 20), data[other : other + rng.randrange(200)]])
        data = data[:start] + new + data[start + rng.choice([0, 1, 1, 1, 8, len(data)]) :]
    return data


def random_slot(tree: Any, rng: random.Random) -> tuple[Any, Any]:
    """A container and a key in it, by a walk from the root: long lists do not crowd out the rest."""
    while True:
        key = rng.choice(list(tree)) if isinstance(tree, dict) else rng.randrange(len(tree))
        if not (isinstance(tree[key], list | dict) and tree[key]) or rng.random() < 0.07:
            return tree, key
        tree = tree[key]


def damaged_record(plain: bytes, rng: random.Random) -> bytes:
    """Change values in one line of JSON. Arrays' bytes lie between the lines, so a line is known by parsing."""
    lines = list(RECORD.finditer(plain))
    while True:
        line = rng.choice(lines)
        with suppress(ValueError):
            tree = json.loads(line[0])
            break
    for _ in range(rng.randint(1, 2)):
        (parent, key), (other, other_key) = random_slot(tree, rng), random_slot(tree, rng)
        if rng.random() < 0.15 and len(parent) > 1:
            del parent[key]
        else:
            new = rng.choice([rng.choice(ODD_VALUES), other[other_key], {rng.choice(TAGS): parent[key]}])
            parent[key] = json.loads(json.dumps(new))
    return plain[: line.start()] + json.dumps(tree).encode() + plain[line.end() :]


def damaged(data: bytes, plain: bytes, rng: random.Random) -> bytes:
    layer, (_, version) = rng.random(), HEADER.unpack_from(data)
    if layer < 0.05:
        return damaged_bytes(data, rng)
    if layer < 0.1:
        return sealed(damaged_bytes(body_of(data), rng), rng.randrange(VERSION + 2))
    return sealed(gzip.compress((damaged_bytes if layer < 0.35 else damaged_record)(plain, rng), 0), version)


def outcome(data: bytes) -> str:
    started = time.process_time()
    try:
        from_bytes(data)
        result = "loaded"
    except StorageError as error:
        result = "refused" if error.__cause__ is None else f"refused after {type(error.__cause__).__name__}"
    except BaseException as error:
        return f"FINDING {type(error).__name__}"
    return "FINDING slow" if time.process_time() - started > SLOWEST_SECONDS else result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    faulthandler.enable()
    warnings.simplefilter("error")
    files = [path.read_bytes() for path in sorted(FIXTURES.rglob("*.ks"))]
    corpus = [(data, plain_body(data)) for data in files]
    rng, outcomes = random.Random(asked.seed), Counter[str]()
    deadline = time.monotonic() + asked.seconds
    while time.monotonic() < deadline:
        data = damaged(*rng.choice(corpus), rng)
        outcomes[result := outcome(data)] += 1
        if result.startswith("FINDING") and outcomes[result] == 1:
            Path(f"finding-{outcomes.total()}.ks").write_bytes(data)
    for result, count in outcomes.most_common():
        print(f"{count:>10,} {result}")
    sys.exit(any(result.startswith("FINDING") for result in outcomes))


if __name__ == "__main__":
    main()
