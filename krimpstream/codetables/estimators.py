"""Code tables as scikit-learn estimators."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d

from krimpstream._utils.arrays import Floats
from krimpstream.codetables.choosing import chosen_table
from krimpstream.codetables.covering import row_sums
from krimpstream.errors import InputError
from krimpstream.transactions import Item, Transactions, Vocabulary, as_transactions
from krimpstream.transactions.coding import recode
from krimpstream.transactions.items import itemset_text
from krimpstream.transactions.matrices import is_matrix, matrix_rows


class _TableEstimator(BaseEstimator):
    def __init__(self, *, algorithm: str = "krimp", min_support: float | None = None) -> None:
        self.algorithm = algorithm
        self.min_support = min_support

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.categorical = tags.input_tags.string = True
        return tags

    def _rows(self, X: Any, *, fitting: bool) -> Transactions:
        """The rows of X. If X or what `fit` saw has columns without names, columns are matched by position."""
        if isinstance(X, np.ndarray) and X.ndim == 2 and X.dtype.kind in "iuf" and np.isin(X, (0, 1)).all():
            X = X.astype(bool)  # an encoder's output is one-hot even with two columns
        if not fitting:
            check_is_fitted(self)
        if not is_matrix(X):
            rows, columns = as_transactions(X), None
        else:
            flat, columns = matrix_rows(X)
            names = columns if fitting else self._fitted_names(columns)
            vocabulary = Vocabulary()
            rows = Transactions._from_flat(recode(flat, names, vocabulary), vocabulary)
        if fitting:
            self._columns = columns
        return rows

    def _fitted_names(self, columns: Sequence[Item]) -> Sequence[Item]:
        if self._columns is None or not (isinstance(columns, range) or isinstance(self._columns, range)):
            return columns
        if len(columns) != len(self._columns):
            raise InputError(f"X has {len(columns)} columns, and fit saw {len(self._columns)}; encode both alike")
        return self._columns


class KrimpClassifier(ClassifierMixin, _TableEstimator):
    """A code table for each class; a row gets the class whose table writes it in the fewest bits.

    X is anything that `Transactions` accepts. Items that no class has seen are ignored.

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

    def fit(self, X: Any, y: Any) -> Self:
        rows, labels = self._rows(X, fitting=True), column_or_1d(y, warn=True)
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
        rows, columns = self._rows(X, fitting=False), []
        for table in self.code_tables_:
            covers, unseen = table._covers(rows)
            lengths = table._laplace_lengths(len(self._alphabet), len(unseen))
            # An item new to all classes would favour the smallest, whose unused codes are shortest.
            lengths[len(table._usages) :] *= np.array([item in self._alphabet for item in unseen], bool)
            columns.append(row_sums(covers, lengths))
        return np.column_stack(columns)


class PatternTransformer(TransformerMixin, _TableEstimator):
    """Rows as a sparse matrix with a column for each entry of a code table: 1 where the row's cover uses it.

    X is anything that `Transactions` accepts. Items that `fit` has not seen are ignored.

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
        self.code_table_ = chosen_table(self._rows(X, fitting=True), self.algorithm, self.min_support)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        X = X if hasattr(X, "__len__") else list(X)  # an iterator can be read only once
        return self.fit(X).transform(X)

    def transform(self, X: Any) -> Any:
        rows = self._rows(X, fitting=False)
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
