"""Says when a stream of transactions changed, and which patterns changed, by compression."""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from krimpstream import evaluation as evaluation
    from krimpstream.codetables.dissimilarity import dissimilarity as dissimilarity
    from krimpstream.codetables.dissimilarity import dissimilarity_matrix as dissimilarity_matrix
    from krimpstream.codetables.estimators import KrimpClassifier as KrimpClassifier
    from krimpstream.codetables.estimators import PatternTransformer as PatternTransformer
    from krimpstream.codetables.generator import generate as generate
    from krimpstream.codetables.krimp import krimp as krimp
    from krimpstream.codetables.slim import slim as slim
    from krimpstream.codetables.table import CodeTable as CodeTable
    from krimpstream.codetables.unusual import unusual as unusual
    from krimpstream.detectors.calibrated.detector import CalibratedStreamKrimp as CalibratedStreamKrimp
    from krimpstream.detectors.cd_area import CdArea as CdArea
    from krimpstream.detectors.cd_mkl import CdMkl as CdMkl
    from krimpstream.detectors.change_finder import ChangeFinder as ChangeFinder
    from krimpstream.detectors.kde_kl import KdeKl as KdeKl
    from krimpstream.detectors.kdq import Kdq as Kdq
    from krimpstream.detectors.kifer import Kifer as Kifer
    from krimpstream.detectors.methods import detect as detect
    from krimpstream.detectors.protocol import Detector as Detector
    from krimpstream.detectors.results import Change as Change
    from krimpstream.detectors.results import Reason as Reason
    from krimpstream.detectors.results import Segment as Segment
    from krimpstream.detectors.results import Segmentation as Segmentation
    from krimpstream.detectors.streamkrimp import StreamKrimp as StreamKrimp
    from krimpstream.errors import InputError as InputError
    from krimpstream.errors import KrimpstreamError as KrimpstreamError
    from krimpstream.errors import KrimpstreamWarning as KrimpstreamWarning
    from krimpstream.errors import LimitError as LimitError
    from krimpstream.errors import StorageError as StorageError
    from krimpstream.evaluation.comparison import compare as compare
    from krimpstream.mining.itemsets import mine as mine
    from krimpstream.readers.reading import read as read
    from krimpstream.runtime.checkpoint import load as load
    from krimpstream.runtime.keyed import KeyedDetector as KeyedDetector
    from krimpstream.runtime.keyed import detect_by_key as detect_by_key
    from krimpstream.runtime.spark import detect_in_spark as detect_in_spark
    from krimpstream.transactions import Transactions as Transactions

__version__ = "0.1.0"

# Names load on first use, so that importing the package imports neither numba nor pandas.
_HOMES = {
    "CalibratedStreamKrimp": "detectors.calibrated.detector",
    "CdArea": "detectors.cd_area",
    "CdMkl": "detectors.cd_mkl",
    "Change": "detectors.results",
    "ChangeFinder": "detectors.change_finder",
    "CodeTable": "codetables.table",
    "Detector": "detectors.protocol",
    "InputError": "errors",
    "KdeKl": "detectors.kde_kl",
    "Kdq": "detectors.kdq",
    "KeyedDetector": "runtime.keyed",
    "Kifer": "detectors.kifer",
    "KrimpClassifier": "codetables.estimators",
    "KrimpstreamError": "errors",
    "KrimpstreamWarning": "errors",
    "LimitError": "errors",
    "PatternTransformer": "codetables.estimators",
    "Reason": "detectors.results",
    "Segment": "detectors.results",
    "Segmentation": "detectors.results",
    "StorageError": "errors",
    "StreamKrimp": "detectors.streamkrimp",
    "Transactions": "transactions",
    "compare": "evaluation.comparison",
    "detect": "detectors.methods",
    "detect_by_key": "runtime.keyed",
    "detect_in_spark": "runtime.spark",
    "dissimilarity": "codetables.dissimilarity",
    "dissimilarity_matrix": "codetables.dissimilarity",
    "generate": "codetables.generator",
    "krimp": "codetables.krimp",
    "load": "runtime.checkpoint",
    "mine": "mining.itemsets",
    "read": "readers.reading",
    "slim": "codetables.slim",
    "unusual": "codetables.unusual",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> _typing.Any:
    if name == "evaluation":
        return _importlib.import_module(f"{__name__}.evaluation")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(_importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "evaluation", "__version__"]
