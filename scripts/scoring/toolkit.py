"""Print the classifier's five-fold accuracy, and how close generated rows are to their source.

Needs the public data sets in KRIMPSTREAM_DATA. The exit status is 1 if a floor on accuracy is missed, or if rows with
independent items are as close to a source as generated ones.
"""

import argparse
import sys
import warnings
from typing import Any

import numpy as np
from mlxtend.preprocessing import TransactionEncoder
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.naive_bayes import BernoulliNB

import krimpstream as ks
from krimpstream.codetables.summary import chosen_table
from krimpstream.evaluation import read_uci
from krimpstream.evaluation.datasets import CLASS_ITEMS, rows_of
from scripts.scoring.suite import markdown

ACCURACY_FLOORS = {"mushroom": 0.99, "pendigits": 0.92}


def accuracies(name: str) -> dict[str, float]:
    rows = read_uci(name)
    items = [list(row) for row in rows]
    onehot = TransactionEncoder().fit(items).transform(items, sparse=True)
    models = {
        "KrimpClassifier": ks.KrimpClassifier(),
        "with SLIM": ks.KrimpClassifier(algorithm="slim"),
        "Bernoulli naive Bayes": BernoulliNB(),
    }
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")  # nursery has a class of two rows
        return {
            title: cross_val_score(model, onehot, rows.labels, cv=folds, error_score="raise").mean()
            for title, model in models.items()
        }


def independent_items(table: ks.CodeTable) -> list[list[Any]]:
    """As many rows as the table's source, with each item as common as there and dealt out at random."""
    rng = np.random.default_rng(0)
    rows: list[list[Any]] = [[] for _ in range(table.rows)]
    for entry in table.singletons:
        for row in rng.choice(table.rows, entry.support, replace=False).tolist():
            rows[row] += entry.items
    return rows


def closeness(name: str) -> dict[str, float]:
    """A table is built on half the rows; the other half shows what a true sample scores."""
    rows = ks.Transactions(rows_of(name))
    order = np.random.default_rng(0).permutation(len(rows))[:10_000]
    source, other_half = rows[order[::2]], rows[order[1::2]]
    table = chosen_table(source, "krimp", None)
    samples = {
        "real rows": other_half,
        "generated": ks.generate(table),
        "independent items": independent_items(table),
        "no patterns": ks.generate(ks.krimp(source, candidates=[])),
    }
    return {title: ks.dissimilarity(source, sample) for title, sample in samples.items()}


def show(title: str, figures: dict[str, dict[str, float]], spec: str) -> None:
    lines = [[name, *(format(value, spec) for value in line.values())] for name, line in figures.items()]
    print(f"## {title}\n\n{markdown(['data', *next(iter(figures.values()))], lines)}\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="only led7 and mushroom")
    quick = parser.parse_args().quick
    sets = ["led7", "mushroom"] if quick else list(CLASS_ITEMS)
    accuracy = {name: accuracies(name) for name in sets}
    show("Five-fold accuracy", accuracy, ".1%")
    distance = {name: closeness(name) for name in (sets if quick else [*sets, "groceries", "retail"])}
    show("Dissimilarity to the source", distance, ".3f")
    missed = [name for name, line in accuracy.items() if line["KrimpClassifier"] < ACCURACY_FLOORS.get(name, 0)]
    missed += [name for name, line in distance.items() if line["generated"] >= line["independent items"]]
    if missed:
        sys.exit(f"short of the mark on {', '.join(missed)}")


if __name__ == "__main__":
    try:
        main()
    except ks.KrimpstreamError as error:
        sys.exit(f"error: {error}")
