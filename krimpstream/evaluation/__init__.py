"""Streams with known changes, scores, and the comparison of methods."""

from krimpstream.evaluation.comparison import Comparison, Run
from krimpstream.evaluation.datasets import read_uci
from krimpstream.evaluation.scores import Score, score
from krimpstream.evaluation.streams import Stream, concatenate, from_labels, order_by_class
from krimpstream.evaluation.suite import STREAM_NAMES, make_stream

__all__ = [
    "STREAM_NAMES",
    "Comparison",
    "Run",
    "Score",
    "Stream",
    "concatenate",
    "from_labels",
    "make_stream",
    "order_by_class",
    "read_uci",
    "score",
]
