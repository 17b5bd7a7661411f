"""Migrations of the log reader. Templates that format 1 had found keep their names, and give no further items."""

import glob
import re

from krimpstream.readers.columns.templates import Templates
from krimpstream.readers.shapes.log import Context
from krimpstream.readers.syntax.logs.tokens import WILDCARD
from krimpstream.runtime.migrations import State, migration, retire

_MASKED = re.compile(r"<\[\*\]>|[\w.-]*\d[\w.-]*")  # the two formats mask different words with digits

retire(1, "log-template")


@migration(1, "drain")
def _drain(state: State) -> Templates:
    templates = Templates()
    found = [template for leaf in state["_leaves"].values() for template in leaf]
    for template in sorted(found, key=lambda template: -len("".join(template.tokens).replace(WILDCARD, ""))):
        words = template.tokens or template.name.split()
        # Format 1 took a template without a constant word for none but itself.
        patterns = words if set(words) == {WILDCARD} else [_MASKED.sub("*", glob.escape(word)) for word in words]
        templates.inherited.setdefault(len(words), []).append((" ".join(patterns), template.name))
    return templates


@migration(1, "log-years")
def _years(state: State) -> State:
    return {"first": state["year"], "_year": state["year"], "_month": state["_month"]}


@migration(1, "log-syntax")
def _log_syntax(state: State) -> State:
    return {
        **{name: state[name] for name in ("_patterns", "_is_grouped", "_years")},
        "templates": state["_drain"],
        "_context": None if state["_indent"] is None else Context(state["_indent"], state["_is_stamped"]),
        "_in_traceback": state["_in_python_trace"],
        "_head": None,
        "_held": state["_held"] and (*state["_held"], state["_exception"]),
    }
