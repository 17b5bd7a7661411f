"""Groups of flags that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

import typer


def described(metavar: str, text: str, *names: str) -> Any:
    """A flag whose help gives its own default, if it has one. With no `names`, it is named after its parameter."""
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer each dataclass parameter of a command as that dataclass's fields."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: each.annotation for name, each in parameters.items() if dataclasses.is_dataclass(each.annotation)
    }
    flags = [each for name, each in parameters.items() if name not in groups]
    flags += [flag for group in groups.values() for flag in _fields(group).values()]

    @functools.wraps(command)
    def run(**values: Any) -> None:
        bundles = {name: group(**{key: values.pop(key) for key in _fields(group)}) for name, group in groups.items()}
        command(**values, **bundles)

    run.__signature__ = inspect.Signature([flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags])  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run


def _fields(group: Any) -> dict[str, inspect.Parameter]:
    return dict(inspect.signature(group).parameters)
