"""Score each classic method with each of its adapters on the named streams. Needs KRIMPSTREAM_DATA.

    python -m scripts.scoring.adapters [--seeds 100-102]

A cell holds the mean F1 over the streams that change and, in brackets, the false changes on the still ones.
"""

import argparse
from collections import defaultdict
from statistics import mean

import krimpstream as ks
from krimpstream.evaluation import STREAM_NAMES, Score, make_stream, score
from scripts.scoring.suite import markdown, seed_range

DETECTORS = (ks.Kdq, ks.Kifer, ks.CdArea, ks.CdMkl, ks.KdeKl, ks.ChangeFinder)
ADAPTERS = sorted(ks.Kdq._adapters)


def cell(scores: dict[str, Score]) -> str:
    if not scores:
        return "-"
    f1 = mean(each.f1 or 0 for name, each in scores.items() if not name.startswith("still"))
    return f"{f1:.2f} ({sum(each.false for name, each in scores.items() if name.startswith('still'))})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", default="100-102", type=seed_range, help="first-last (default: 100-102)")
    scores: dict[tuple[str, str], dict[str, Score]] = defaultdict(lambda: defaultdict(Score))
    for seed in parser.parse_args().seeds:
        for name in (name for name in STREAM_NAMES if not name.startswith("bursty")):
            stream = make_stream(name, seed=seed)
            rows = ks.Transactions(stream.rows)
            for method, adapter in ((cls.method, adapter) for cls in DETECTORS for adapter in cls._adapters):
                scores[method, adapter][name] += score(stream, ks.detect(rows, method, adapter=adapter, seed=seed))
    lines = [[cls.method, *(cell(scores[cls.method, adapter]) for adapter in ADAPTERS)] for cls in DETECTORS]
    print(markdown(["method", *ADAPTERS], lines))


if __name__ == "__main__":
    main()
