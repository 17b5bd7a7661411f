"""Migrations of the log reader. Templates that format 1 had found keep their names, and give no further items."""

from krimpstream.readers.columns.templates import Templates
from krimpstream.readers.shapes.log import Context
from krimpstream.readers.syntax.logs.tokens import WILDCARD
from krimpstream.runtime.migrations import State, migration, retire

retire(1, "log-template")


@migration(1, "drain")
def _drain(state: State) -> Templates:
    templates = Templates()
    for leaf in state["_leaves"].values():
        for template in leaf:
            words = template.tokens or template.name.split()
            # The two formats mask different words with digits, so only those without any have to agree.
            required = {at: word for at, word in enumerate(words) if WILDCARD not in word and _has_no_digit(word)}
            templates.inherited.setdefault(len(words), []).append((required, template.name))
    for candidates in templates.inherited.values():
        candidates.sort(key=lambda candidate: -len(candidate[0]))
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


def _has_no_digit(word: str) -> bool:
    return not any(map(str.isdigit, word))
