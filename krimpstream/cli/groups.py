"""Groups of flags that several commands share, and how their values reach a command."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, get_type_hints

import typer
from typer.core import TyperCommand, TyperGroup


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


class _Quick:
    """Passes on text and absent flags as they are. To convert any value typer imports pydantic, in 0.1 seconds."""

    callback: Any

    def get_params(self, ctx: Any) -> list[Any]:
        flags = super().get_params(ctx)  # type: ignore[misc]
        if new := [flag for flag in flags if "process_value" not in vars(flag)]:
            kinds = get_type_hints(self.callback)
            for flag in new:
                flag.process_value = functools.partial(
                    _converted, flag.process_value, flag.required, kinds.get(flag.name)
                )
        return flags


class QuickCommand(_Quick, TyperCommand):
    pass


class QuickGroup(_Quick, TyperGroup):
    pass


def _converted(convert: Callable[[Any, Any], Any], is_required: bool, kind: Any, ctx: Any, value: Any) -> Any:
    if (value is None and not is_required) or (isinstance(value, str) and kind in (str, str | None)):
        return value
    if isinstance(value, list | tuple) and value and kind in (list[str], list[str] | None):
        return list(value)
    return convert(ctx, value)


def _fields(group: Any) -> dict[str, inspect.Parameter]:
    return dict(inspect.signature(group).parameters)
