"""The errors and the warning that krimpstream raises."""


class KrimpstreamError(Exception):
    """Base of every error that names a cause a user can mend."""


class InputError(KrimpstreamError, ValueError):
    """The data or an option cannot be used as given."""


class RowError(InputError, TypeError):
    """A row is not an iterable of hashable items."""


class LimitError(InputError):
    """The input is past a stated limit or budget."""


class StorageError(KrimpstreamError, ValueError):
    """A checkpoint or a saved code table is damaged, too new, in use, or cannot be written."""


class KrimpstreamWarning(UserWarning):
    """The job was done, but not quite as asked."""
