"""The errors and the warning that krimpstream raises."""


class KrimpstreamError(Exception):
    """Base of every error that names a cause a user can mend. The command line prints its message and exits with 2.

    Examples
    --------
    >>> import krimpstream as ks
    >>> try:
    ...     ks.read("no-such-file.csv")
    ... except ks.KrimpstreamError as error:
    ...     print(type(error).__name__)
    InputError
    """


class InputError(KrimpstreamError, ValueError):
    """The data or an option cannot be used as given.

    Examples
    --------
    >>> import krimpstream as ks
    >>> ks.StreamKrimp(block_size=0)
    Traceback (most recent call last):
    krimpstream.errors.InputError: block_size must be a whole number of at least 1, not 0
    """


class RowError(InputError, TypeError):
    """A row is not an iterable of hashable items."""


class LimitError(InputError):
    """The input is past a stated limit or budget.

    Examples
    --------
    >>> import krimpstream as ks
    >>> ks.mine([range(28)] * 50, min_support=2, max_candidates=1000)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    krimpstream.errors.LimitError: ...
    """


class StorageError(KrimpstreamError, ValueError):
    """A checkpoint or a saved code table is damaged, too new, in use, or cannot be written.

    Examples
    --------
    >>> import krimpstream as ks
    >>> ks.load("no-such-file.ks")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    krimpstream.errors.StorageError: cannot read the checkpoint no-such-file.ks: ...
    """


class KrimpstreamWarning(UserWarning):
    """The job was done, but not quite as asked: rows were left out, a guess is doubtful, or a fallback was taken.

    Examples
    --------
    >>> import warnings
    >>> import krimpstream as ks
    >>> with warnings.catch_warnings(action="error", category=ks.KrimpstreamWarning):
    ...     ks.Transactions([["tea", float("nan")]])
    Traceback (most recent call last):
    krimpstream.errors.KrimpstreamWarning: missing values (NaN) in rows are not items, and were left out
    """
