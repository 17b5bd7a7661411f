# The public names. lazy-loader reads this list at run time, and type checkers read it too.

from . import evaluation as evaluation
from .codetables.dissimilarity import dissimilarity as dissimilarity
from .codetables.dissimilarity import dissimilarity_matrix as dissimilarity_matrix
from .codetables.estimators import KrimpClassifier as KrimpClassifier
from .codetables.estimators import PatternTransformer as PatternTransformer
from .codetables.generator import generate as generate
from .codetables.krimp import krimp as krimp
from .codetables.slim import slim as slim
from .codetables.table import CodeTable as CodeTable
from .codetables.unusual import unusual as unusual
from .detectors.calibrated.detector import CalibratedStreamKrimp as CalibratedStreamKrimp
from .detectors.change_finder import ChangeFinder as ChangeFinder
from .detectors.density import CdArea as CdArea
from .detectors.density import CdMkl as CdMkl
from .detectors.density import KdeKl as KdeKl
from .detectors.kdq import Kdq as Kdq
from .detectors.kifer import Kifer as Kifer
from .detectors.methods import detect as detect
from .detectors.protocol import Detector as Detector
from .detectors.results import Alert as Alert
from .detectors.results import Change as Change
from .detectors.results import Cycle as Cycle
from .detectors.results import Episode as Episode
from .detectors.results import Reason as Reason
from .detectors.results import Segment as Segment
from .detectors.results import Segmentation as Segmentation
from .detectors.streamkrimp import StreamKrimp as StreamKrimp
from .errors import InputError as InputError
from .errors import KrimpstreamError as KrimpstreamError
from .errors import KrimpstreamWarning as KrimpstreamWarning
from .errors import LimitError as LimitError
from .errors import StorageError as StorageError
from .evaluation.comparison import compare as compare
from .mining.itemsets import mine as mine
from .readers.reading import read as read
from .runtime.checkpoint import load as load
from .runtime.keyed import KeyedDetector as KeyedDetector
from .runtime.keyed import detect_by_key as detect_by_key
from .runtime.spark import detect_in_spark as detect_in_spark
from .transactions import Transactions as Transactions

__version__: str
