"""Describes the public surface, a line a fact. `python -m tests.public_api` prints it."""

import contextlib
import dataclasses
import inspect
import io
import json
import re
from pathlib import Path

import typer

import krimpstream as ks
from krimpstream.cli.app import build_app

SHOP = str(Path(__file__).parent.parent / "datasets" / "shop.csv")
JSON_RUNS = {
    "detect": ["detect", SHOP, "--json"],
    "detect --key": ["detect", SHOP, "--key", "store", "--json"],
    "compress": ["compress", SHOP, "--json"],
    "inspect": ["inspect", SHOP, "--json"],
    "compare": ["compare", SHOP, "--methods", "calibrated", "--changes", "651", "--json"],
    "diff": ["diff", SHOP, SHOP, "--json"],
    "unusual": ["unusual", SHOP, "--json"],
    "watch": ["watch", SHOP, "--key", "store"],
    "watch --alerts": ["watch", SHOP, "--alerts"],
}
# Listed once: a reason's keys are those under `changes`, and --key only adds `key` to the findings of plain `detect`.
REPEATS = re.compile(r"(episodes|alerts)\.reasons\.|--alerts: \.reasons\.|--key: \.(episodes|alerts|cycles)\.(?!key$)")


def parameters(name, function):
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self":
            where = "" if parameter.kind == parameter.KEYWORD_ONLY else f" at {place}"
            default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
            yield f"{name}({parameter.name}{where}{default})"


def members(name, cls):
    if issubclass(cls, BaseException):
        yield from (f"{name} is a {base.__name__}" for base in cls.__mro__[1:-3])
        return
    yield from parameters(name, cls.__init__) if not dataclasses.is_dataclass(cls) else [name]
    ours = [base for base in cls.__mro__ if base.__module__.startswith("krimpstream")]
    for member in sorted({member for base in ours for member in (*vars(base), *inspect.get_annotations(base))}):
        if not member.startswith(("_", "set_")):
            value = getattr(cls, member, None)
            yield from parameters(f"{name}.{member}", value) if inspect.isroutine(value) else [f"{name}.{member}"]


def python_names():
    for prefix, module in (("ks", ks), ("ks.evaluation", ks.evaluation)):
        for name in sorted(module.__all__):
            value, name = getattr(module, name), f"{prefix}.{name}"
            describe = members if inspect.isclass(value) else parameters
            yield from describe(name, value) if callable(value) else [name]


def flags():
    for name, command in typer.main.get_command(build_app()).commands.items():
        for parameter in command.params:
            yield from (f"krimpstream {name} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))


def keys(path, value):
    if isinstance(value, list):
        for entry in value:
            yield from keys(path, entry)
    elif isinstance(value, dict):
        for key, entry in value.items():
            yield f"{path}.{key}"
            if key not in ("pending", "options"):  # the one depends on the data, the other repeats the signatures
                yield from keys(f"{path}.{key}", entry)


def json_keys():
    for name, arguments in JSON_RUNS.items():
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            build_app()(arguments, standalone_mode=False)
        yield from keys(f"JSON of {name}: ", [json.loads(line) for line in printed.getvalue().splitlines()])


def surface():
    return [line for line in dict.fromkeys([*python_names(), *flags(), *json_keys()]) if not REPEATS.search(line)]


if __name__ == "__main__":
    print("\n".join(surface()))
