"""Code tables as scikit-learn estimators."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d

from krimpstream._utils.arrays import Floats
from krimpstream.codetables.covering import row_sums
from krimpstream.codetables.summary import chosen_table
from krimpstream.errors import InputError, KrimpstreamWarning, RowError
from krimpstream.transactions import Item, Transactions, Vocabulary, as_transactions
from krimpstream.transactions.coding import recode
from krimpstream.transactions.flat import FlatRows
from krimpstream.transactions.items import itemset_text
from krimpstream.transactions.matrices import is_matrix, matrix_rows


class _TableEstimator(BaseEstimator):
    def __init__(self, *, algorithm: str = "krimp", min_support: float | None = None) -> None:
        self.algorithm = algorithm
        self.min_support = min_support

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.categorical = tags.input_tags.string = True
        tags.input_tags.allow_nan = True  # it pads short rows, and is no item
        return tags

    def _fit_rows(self, X: Any) -> Transactions:
        """The rows of X. This decides, for all later calls, whether an array of numbers holds flags or items."""
        X = _checked_array(X, least=1)
        self.__dict__.pop("n_features_in_", None)
        if (isinstance(X, np.ndarray) and X.ndim == 2) or is_matrix(X):
            self.n_features_in_ = X.shape[1]
        if _is_numeric_array(X) and _holds_flags(X):
            X = X.astype(bool)  # an encoder's output is one-hot even with two columns
        self._width = _float_table_width(X)
        self._columns: Sequence[Item] | None = None
        if not is_matrix(X):
            return as_transactions(X)
        flat, self._columns = matrix_rows(X)
        return _named_rows(flat, self._columns)

    def _rows(self, X: Any) -> Transactions:
        """The rows of X, read as `fit` decided. What a row means never depends on the other rows."""
        check_is_fitted(self)
        X = _checked_array(X, least=0)
        if _is_numeric_array(X):
            X = self._as_item_lists(X) if self._columns is None else _as_flags(X)
        if not is_matrix(X):
            return as_transactions(X)
        flat, columns = matrix_rows(X)
        return _named_rows(flat, self._fitted_names(columns))

    def _as_item_lists(self, X: NDArray[Any]) -> list[list[Item]]:
        if self._width and X.shape[1] != self._width:
            raise InputError(
                f"X has {X.shape[1]} features, but {type(self).__name__} is expecting {self._width} features "
                "as input; give rows of other lengths as lists"
            )
        if not hasattr(self, "n_features_in_") and len(X) and is_matrix(X):
            message = "fit saw rows of items, so these 0s and 1s are items too; if they are flags, pass X.astype(bool)"
            warnings.warn(message, KrimpstreamWarning, stacklevel=4)
        return X.tolist()

    def _fitted_names(self, columns: Sequence[Item]) -> Sequence[Item]:
        """If X or what `fit` saw has columns without names, columns are matched by position."""
        if self._columns is None or not (isinstance(columns, range) or isinstance(self._columns, range)):
            return columns
        if len(columns) != len(self._columns):
            raise InputError(f"X has {len(columns)} columns, and fit saw {len(self._columns)}; encode both alike")
        return self._columns


class KrimpClassifier(ClassifierMixin, _TableEstimator):
    """A code table for each class; a row gets the class whose table writes it in the fewest bits.

    X is anything that `Transactions` accepts. An array of numbers is one-hot if that given to `fit` held only 0 and 1,
    or if `fit` saw a one-hot frame or matrix; otherwise its cells are items. Items that no class has seen are ignored.

    Parameters
    ----------
    algorithm, min_support
        How the tables are built: by "krimp" on closed itemsets, by default the 100,000 commonest, or by "slim".

    Attributes
    ----------
    classes_, code_tables_
        The classes, and the table of each.

    Examples
    --------
    >>> rows = [["tea", "milk"], ["beer", "crisps"], ["tea", "crisps"], ["beer", "milk"]] * 20
    >>> model = KrimpClassifier().fit(rows, ["usual", "usual", "odd", "odd"] * 20)
    >>> model.predict([["milk", "tea"], ["milk", "beer", "jam"]]).tolist()
    ['usual', 'odd']

    References
    ----------
    van Leeuwen, Vreeken and Siebes (2006). Compression picks item sets that matter. PKDD.
    """

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # on scikit-learn's test points: as a set, (1, 2) equals (2, 1)
        return tags

    def fit(self, X: Any, y: Any) -> Self:
        rows, labels = self._fit_rows(X), column_or_1d(y, warn=True)
        if len(labels) != len(rows) or not len(rows):
            raise InputError(f"there are {len(rows):,} rows and {len(labels):,} labels; give rows, each with a label")
        check_classification_targets(labels)
        classes, numbers = np.unique(labels, return_inverse=True)
        parts = (rows[numbers == number] for number in range(len(classes)))
        self.code_tables_ = [chosen_table(part, self.algorithm, self.min_support) for part in parts]
        self.classes_ = classes
        self._alphabet = {item for table in self.code_tables_ for item in table._items}
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        """The class with the shortest code; of several, the largest."""
        bits = self._bits(X)
        by_size = np.argsort([-table.rows for table in self.code_tables_], kind="stable")
        return self.classes_[by_size[bits[:, by_size].argmin(axis=1)]]

    def predict_proba(self, X: Any) -> Floats:
        """2 to the power of minus each class's bits, scaled to add up to 1. Good for ranking, but overconfident."""
        return special.softmax(-np.log(2) * self._bits(X), axis=1)

    def _bits(self, X: Any) -> Floats:
        rows, columns = self._rows(X), []
        for table in self.code_tables_:
            covers, unseen = table._covers(rows)
            lengths = table._laplace_lengths(len(self._alphabet), len(unseen))
            # An item new to all classes would favour the smallest, whose unused codes are shortest.
            lengths[len(table._usages) :] *= np.array([item in self._alphabet for item in unseen], bool)
            columns.append(row_sums(covers, lengths))
        return np.column_stack(columns)


class PatternTransformer(TransformerMixin, _TableEstimator):
    """Rows as a sparse matrix with a column for each entry of a code table: 1 where the row's cover uses it.

    X is anything that `Transactions` accepts, read as by `KrimpClassifier`. Items that `fit` has not seen are ignored.

    Parameters
    ----------
    algorithm, min_support
        How the table is built: by "krimp" on closed itemsets, by default the 100,000 commonest, or by "slim".

    Attributes
    ----------
    code_table_
        The table. The columns are its patterns, then its single items.

    Examples
    --------
    >>> features = PatternTransformer().fit([["tea", "milk"]] * 30 + [["jam"]] * 10)
    >>> features.get_feature_names_out().tolist()
    ['milk + tea', 'milk', 'tea', 'jam']
    >>> features.transform([["jam", "milk", "tea"], ["tea", "caviar"]]).toarray().tolist()
    [[1.0, 0.0, 0.0, 1.0], [0.0, 0.0, 1.0, 0.0]]
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        self.code_table_ = chosen_table(self._fit_rows(X), self.algorithm, self.min_support)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        X = list(X) if isinstance(X, Iterator) else X  # an iterator can be read only once
        return self.fit(X).transform(X)

    def transform(self, X: Any) -> Any:
        rows = self._rows(X)
        (offsets, entries), unseen = self.code_table_._covers(rows)
        columns = len(self.code_table_._usages)
        matrix = sparse.csr_matrix((np.ones(len(entries)), entries, offsets), (len(rows), columns + len(unseen)))
        return matrix[:, :columns].sorted_indices()

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[Any]:
        """Each entry's items. Column numbers become names if `input_features` gives them, as a `Pipeline` does."""
        check_is_fitted(self)
        itemsets: list[Any] = [entry.items for entry in self.code_table_._entries()]
        if input_features is not None and self._columns == range(len(input_features)):
            itemsets = [[input_features[column] for column in items] for items in itemsets]
        return np.array(list(map(itemset_text, itemsets)), object)


def _checked_array(X: Any, *, least: int) -> Any:
    """X, as a checked 2-D array if it is an array of numbers. Rows of items pass as they are."""
    if hasattr(X, "__array__") and not isinstance(X, Iterable):
        X = np.asarray(X)
    if not isinstance(X, np.ndarray) or X.dtype.kind not in "biufc":
        return X
    try:
        return check_array(X, dtype=None, ensure_all_finite=False, ensure_min_samples=least, ensure_min_features=least)
    except ValueError as error:
        raise RowError(str(error)) from None


def _is_numeric_array(X: Any) -> bool:
    return isinstance(X, np.ndarray) and X.dtype.kind in "iuf"


def _float_table_width(X: Any) -> int:
    """The columns of a full table of floats, else 0. Integers, text and NaN-padded floats may come in any width."""
    if isinstance(X, list) and all(type(row) is list and {*map(type, row)} == {float} for row in X):
        X = np.array(X) if len({*map(len, X)}) == 1 else None
    return X.shape[1] if _is_numeric_array(X) and X.dtype.kind == "f" and not np.isnan(X).any() else 0


def _holds_flags(X: NDArray[Any]) -> bool:
    return bool(((X == 0) | (X == 1)).all())


def _as_flags(X: NDArray[Any]) -> NDArray[np.bool_]:
    if (other := ~((X == 0) | (X == 1) | np.isnan(X))).any():
        raise InputError(
            f"fit saw one-hot rows, but row {np.nonzero(other)[0][0]} holds {X[other][0]}; give 0 or 1 in each "
            "column, or give the rows as lists of items"
        )
    return X == 1


def _named_rows(flat: FlatRows, names: Sequence[Item]) -> Transactions:
    vocabulary = Vocabulary()
    return Transactions._from_flat(recode(flat, names, vocabulary), vocabulary)
