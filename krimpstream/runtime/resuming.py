"""Refusing to go on from a checkpoint under other settings than it was made with."""

from collections.abc import Mapping
from typing import Any

from krimpstream.detectors.methods import make_detector
from krimpstream.errors import StorageError


def detector_settings(method: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The method and the given options as the detector holds them, so that 1e6 and 1000000 compare equal."""
    held = make_detector(method, **options)._options()
    return {"method": method, **{name: held[name] for name in options}}


def check_same_settings(saved: Mapping[str, Any], given: Mapping[str, Any], checkpoint: object) -> None:
    """Settings that are not given keep their saved values."""
    for name, value in given.items():
        if saved.get(name) != value:
            before = f"without {name}" if saved.get(name) is None else f"with {name} {saved[name]!r}"
            raise StorageError(
                f"{checkpoint} was made {before}, so it cannot go on with {name} {value!r}; "
                "use the same settings, or another checkpoint to start afresh"
            )
