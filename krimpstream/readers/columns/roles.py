"""Guessing from a sample whether columns hold a till's lines, baskets, flags or a table, and which column is which."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from krimpstream.errors import InputError
from krimpstream.readers.cells import names as naming
from krimpstream.readers.cells.evidence import (
    Sample,
    are_measures,
    has_repeats,
    holds_baskets,
    is_serial,
    is_typed,
    long_columns,
    numbered_tail,
    numbers_runs,
    padding_of,
    share,
    spread,
)
from krimpstream.readers.cells.numbers import NO_MARK, is_flag, is_number, mark
from krimpstream.readers.cells.text import LIST_MARK, cell_items, clean, is_bracketed
from krimpstream.readers.columns.plan import Plan
from krimpstream.readers.columns.rules import ITEM, Rule
from krimpstream.readers.columns.timing import in_year, is_hhmm, time_columns
from krimpstream.readers.notes import Notes, listed, quoted
from krimpstream.readers.options import ROLES, ReadOptions

JUDGED_RECORDS = 100  # for what must be the same in a file and in live input
_QUOTED_LIST = re.compile(r"""(?!\{\s*["'][^"']*["']\s*:).*["']""")  # not an object
_ORDER_LINES = re.compile("(lines|items|positions|products)$", re.IGNORECASE)
_TIMES = re.compile(r"[\d.,]+ ?[x×] ")
_QUANTITIES = (
    r"^\d+(?:[.,]\d+)? ?(?:[xX*] |×|x(?=[A-Z])|pcs? ) *| [xX×*] ?\d+$| \d+ ?[x×]$",
    r" ?[(\[](?:(?i:qty):? ?|x ?)?\d+[)\]]$",
    r"(?: ?[:=*] ?| - )\d+$",
    r"^\(?\d+\)? +",
)


def guess_plan(
    sample: Sample, options: ReadOptions, notes: Notes, *, is_log: bool = False, is_sparse: bool = False
) -> Plan:
    plan = Plan("table", list(sample), bins=options.bins, decimal_comma=options.separator == ";")
    for role in ROLES:
        setattr(plan, role, naming.find_columns(role, getattr(options, role), sample))
    plan.ignore = [name for each in options.ignore for name in naming.find_columns("ignore", each, sample)]
    plan.keep = [name for each in options.keep for name in naming.find_columns("keep", each, sample)]
    plan.is_log = is_log or naming.are_log_fields(sample) or options.format == "log"
    free = _free(sample, plan)
    if not plan.time and not _are_flags(free, 1):
        plan.time = time_columns(
            {name: sample[name] for name in sample if name in free or name in plan.transaction}, notes
        )
    plan.hhmm = (
        len(plan.time) > 1 and is_hhmm(sample[plan.time[-1]]) and len(plan.time) != (2 if in_year(plan.time) else 3)
    )
    plan.shape = _shape(sample, plan, options.format if options.format not in ("jsonl", "log") else None, notes)
    free = _free(sample, plan)
    if plan.shape in ("long", "baskets"):
        plan.rules = {name: plan.rules.get(name) or Rule(name, ITEM) for name in plan.item_columns(sample)}
    if plan.shape == "table":
        plan.codes = _codes_of_names(free)
        first = {name: cells[:JUDGED_RECORDS] for name, cells in sample.items()}
        least = 0.7 if is_sparse else 0.2  # in JSON, each kind of record has fields of its own
        plan.dense = [name for name, cells in first.items() if sum(map(bool, cells)) >= least * len(cells)]
    if plan.transaction:
        _complete_transactions(sample, plan, options, notes)
    else:
        ids = naming.named(free, naming.TRANSACTION) + [name for name in free if naming.plain_name(name) == "id"]
        plan.id = [name for name in ids if all(free[name]) and not has_repeats(free[name])][:1]
    return plan


def basket_plan(cells: Sequence[str], options: ReadOptions, notes: Notes) -> Plan:
    """For baskets without a header, where nothing says that a number beside an item is its quantity.

    It is one if it is marked as in "2 x tea" or "tea (2)", is 1 or 2 for several products, and either stands beside
    every item or varies for many. Less evidence gives a warning.
    """
    items = [item for item in map(clean, cells) if item and "=" not in item]
    for pattern in _QUANTITIES:
        marks = {item: re.search(pattern, item[:200]) for item in dict.fromkeys(items)}
        names = Counter(item.replace(mark[0], "", 1) if mark else item for item, mark in marks.items())
        counted = {item: mark[0] for item, mark in marks.items() if mark}
        small = {item.replace(mark, "", 1) for item, mark in counted.items() if re.fullmatch(r"\D*[12]\D*", mark)}
        varying = sum(count > 1 for count in names.values())
        is_usual, varies = share(counted.__contains__, items) > 0.9, varying >= max(2, len(names) / 10)
        is_marked = pattern in _QUANTITIES[:2]
        is_plain = (len(small) > 1 and (is_usual or varies)) or (is_usual and share(_TIMES.match, items) > 0.9)
        if is_marked and is_plain and not options.leaves_nothing_to_guess():
            notes.say(f"left out the quantities beside the items, as in {next(iter(counted))!r:.60}")
            return Plan("baskets", rules={"items": Rule("items", ITEM, quantity=pattern)})
        if (is_marked and (is_plain or varies or len(small) > 1)) or (len(small) > 1 and varies):
            notes.warn(
                f"the number in items such as {next(iter(counted))!r:.60} may be a quantity, but is kept as part of "
                "the name; to drop quantities, put a header line with the word items above the baskets"
            )
            break
    return Plan("baskets")


def are_codes_of(names: Sequence[str], codes: Sequence[str], transactions: Sequence[str]) -> bool:
    return _is_name_of(names, codes) and not _are_line_numbers(codes, transactions)


def _free(sample: Sample, plan: Plan) -> Sample:
    taken = {name for role in (*ROLES, "ignore", "keep") for name in getattr(plan, role)}
    return {name: cells for name, cells in sample.items() if name not in taken}


def _shape(sample: Sample, plan: Plan, wanted: str | None, notes: Notes) -> str:
    """The shape, with the columns that it needs filled into the plan."""
    if wanted == "table":
        return wanted
    is_other = plan.is_log or _are_flags(
        _free(sample, plan), 0.8
    )  # whose names may include "order" or "item" by chance
    if wanted in (None, "baskets", "long") and (wanted or plan.item or not is_other):
        if wanted != "long" and _find_lists(sample, plan):
            return "baskets"
        if wanted != "baskets" and _find_long(sample, plan, insist=wanted == "long"):
            return "long"
    free = _free(sample, plan)
    content = {name: cells for name, cells in free.items() if not naming.is_id_name(name)} or free
    if wanted == "baskets" or (wanted is None and (plan.item or (len(content) == 1 and naming.item_columns(content)))):
        plan.item = plan.item or list(content)
        if not plan.item:
            raise InputError(f"no column of {listed(list(sample))} is left for the items; name one with --item")
        return "baskets"
    flags = set(_flag_columns(free, has_time=bool(plan.time), insist=wanted == "onehot"))
    if not flags and wanted != "onehot":
        return "table"
    if others := [name for name in free if name not in flags and any(free[name])]:
        notes.say(f"left out {listed(others)}: neither flags nor quantities (--format table reads every column)")
        plan.ignore += others
    return "onehot"


def _are_flags(sample: Sample, least: float) -> bool:
    flags = sum(any(cells) and all(map(is_flag, set(cells))) for cells in sample.values())
    return flags >= max(3, least * len(sample))


def _flag_columns(sample: Sample, *, has_time: bool = False, insist: bool = False) -> list[str]:
    """The columns of flags or quantities, or none if the sample is better read as a table."""
    marks = {}
    for name, cells in sample.items():
        is_id = naming.is_id_name(name) or name == naming.unnamed(1) or naming.is_named(name, naming.VISITOR)
        is_id |= len(set(cells)) == len(cells) >= 20 or (has_time and naming.has_word(name, naming.CALENDAR_WORD))
        if not is_id or all(map(is_flag, set(cells))):
            marks[name] = list(map({cell: mark(cell) for cell in set(cells)}.__getitem__, cells))
    usable = [name for name in marks if marks[name].count(NO_MARK) <= len(marks[name]) // 20]
    if insist or len(usable) < 2:
        return usable if insist else []
    size = sum(len(marks[name]) for name in usable)
    density = sum(marks[name].count(1) for name in usable) / size
    if len(usable) < len(marks) and (len(usable) < 0.8 * len(marks) or density > 0.35):
        return []
    if all(is_flag(cell) or not is_number(cell) for name in usable for cell in set(sample[name])):
        return usable if density else []
    with_gaps = sum(marks[name].count(0) >= 0.2 * len(marks[name]) for name in usable)
    densest = 0.5 if size > 100 else 0.7  # denser whole numbers are likelier to be ratings than quantities
    return usable if density <= densest and with_gaps >= 0.75 * len(usable) else []


def _find_lists(sample: Sample, plan: Plan) -> bool:
    """Look for a column whose cells list items, or for numbered columns of one item each."""
    free = _free(sample, plan)
    for name in plan.item or naming.named(free, naming.ITEM_LIST) + list(free):
        expected = bool(plan.item) or naming.is_named(name, naming.ITEM_LIST)
        may_be_basket = expected or (len(free) <= 3 and naming.plain_name(name) not in ("tags", "labels"))
        may_be_basket |= bool(_ORDER_LINES.search(name))
        is_list = may_be_basket and share(lambda cell: cell.startswith(LIST_MARK), sample[name]) > 0.5
        if (separator := "" if is_list else _list_separator(name, sample, plan, expected)) is not None:
            items = [item for cell in sample[name][:1000] for item in cell_items(cell, separator)]
            plan.item = plan.item or [name]
            rule = Rule(name, ITEM, separator=separator, quantity=_quantity(items))
            rule.is_counted = bool(rule.quantity) and share(re.compile(rule.quantity).match, sample[name]) == 1
            plan.rules = {each: replace(rule, name=each) for each in plan.item}
            return True
    products = [name for name in free if name[-1:].isdigit() and naming.item_columns({name.rstrip("0123456789"): "x"})]
    tail = [] if plan.item else numbered_tail(products) or numbered_tail(list(free))
    rows = list(zip(*(free[name] for name in tail), strict=True))[:500]
    padding = padding_of(rows) if rows else ""
    rows = [tuple("" if cell == padding else cell for cell in row) for row in rows]
    if (tail == products or len(tail) >= len(free) - 2) and rows and holds_baskets(rows) and not are_measures(rows):
        plan.item, plan.rules = tail, {name: Rule(name, ITEM, padding=padding) for name in tail}
        return True
    return False


def _list_separator(name: str, sample: Sample, plan: Plan, expected: bool) -> str | None:
    """What divides the column's cells, if they are whole baskets and not names with a comma in them."""
    cells = sample[name]
    if not (expected or len(sample) <= 3 or naming.item_columns({name: cells[:100]})):
        return None
    if share(is_bracketed, cells) > 0.9 and (expected or share(_QUOTED_LIST.match, cells) > 0.5):
        return ","
    numbers = plan.transaction or naming.named([other for other in sample if other != name], naming.TRANSACTION)
    if any(has_repeats(sample[other]) for other in numbers[:1]):
        return None
    plural, distinct = naming.is_named(name, naming.ITEM_LIST), set(cells[:1000])
    for separator in ("\n", "\t", "<br>", "|", ";", ",", " + ", " / "):
        divided = share(re.compile(re.escape(separator)).search, cells)
        if expected and divided > (0.1 if plural else 0.5):
            return separator
        # Under another name it takes lists of several lengths, whose parts come in ever new combinations.
        lists = [cell.split(separator) for cell in distinct] if divided > 0.3 else []
        parts = [part.strip() for each in lists for part in each]
        if (
            len(set(map(len, lists))) > 2
            and len(parts) > 2 * len(set(parts))
            and (numbers or naming.item_columns({name: cells}) or any(map(naming.is_id_name, sample)))
        ):
            return separator
    words = [word for cell in distinct for word in cell.split()]
    return " " if plural and len(words) > 2 * len(set(words)) else None


def _quantity(items: list[str]) -> str:
    """The pattern of the quantities beside listed items, if without them the same items recur."""
    for pattern, least in zip(_QUANTITIES, (0, 0.9, 0.9, 0.9), strict=True):
        counted, bare = share(re.compile(pattern).search, items), {re.sub(pattern, "", item, count=1) for item in items}
        is_optional = counted > 0 and bare <= set(items)  # given only where it is more than one
        if ((counted > least or is_optional) and len(bare) < 0.9 * len(set(items))) or (not least and counted > 0.9):
            return pattern
    return ""


def _find_long(sample: Sample, plan: Plan, *, insist: bool) -> bool:
    free = _free(sample, plan)
    items = plan.item or naming.item_columns(free)
    transaction = plan.transaction or _transaction_column(free, items, [sample[name] for name in plan.time])
    if not (transaction and items) and (
        found := long_columns({name: sample[name] for name in (*transaction, *items, *free)})
    ):
        is_named = transaction or naming.is_named(found[0], naming.VISITOR)
        is_whole = is_named or _has_one_time(sample[found[0]], [sample[name] for name in plan.time])
        if is_whole and found[1] not in transaction and found[0] not in items:
            transaction, items = transaction or [found[0]], items or [found[1]]
    others = [name for name in free if name not in transaction and name not in items]
    if transaction and not items and not _flag_columns({name: free[name] for name in others}):
        words = [name for name in others if share(is_number, free[name]) < 0.5] or (others if len(others) == 1 else [])
        items = words if len(words) == 1 and (plan.transaction or len(others) <= 2) else []
    if insist and len(sample) == 2 and not (transaction or items) and list(sample)[1] in free:
        transaction, items = ([name] for name in sample)
    if not (transaction and items):
        if insist:
            raise InputError(f"give --transaction and --item to say which is which of {listed(list(sample), 30)}")
        return False
    plan.transaction = transaction
    plan.item = plan.item or _name_and_code(_free(sample, plan), items, sample[transaction[0]])
    if len(plan.item) == 2 and _is_name_of(sample[plan.item[0]], sample[plan.item[1]]):
        plan.codes = {plan.item[0]: plan.item[1]}
    return True


def _name_and_code(sample: Sample, items: list[str], transactions: Sequence[str]) -> list[str]:
    """The column that names the item for a person, and then that of its code."""
    words = [name for name in sample if any(sample[name]) and share(is_typed, sample[name]) < 0.5]
    varying = [name for name in words if spread(transactions, sample[name]) > 1.1 * len(set(transactions))]
    named = [name for name in varying if naming.has_word(name, naming.NAME_WORD)]
    items = (
        [name for name in items if not _are_line_numbers(sample[name], transactions)] or (named + varying)[:1] or items
    )
    items = [name for name in items if has_repeats(sample[name])] or items  # or it numbers the lines of all orders
    codes = [
        name
        for name in items
        if naming.is_named(name, naming.ITEM_CODE) or naming.is_id_name(name) or share(is_serial, sample[name]) > 0.5
    ]
    names = [name for name in items if name not in codes]
    if codes and not names:
        cells = sample[codes[0]]
        repeat = len(cells) > 2 * len(set(cells))  # or else any column would seem to follow from the code
        names = [name for name in named + words * repeat if name not in codes and _is_name_of(sample[name], cells)]
        names = [name for name in names if share(is_serial, sample[name]) < 0.5]
    codes.sort(key=lambda code: not (names and _is_name_of(sample[names[0]], sample[code])))
    return (names[:1] + codes)[:2]


def _are_line_numbers(cells: Sequence[str], transactions: Sequence[str]) -> bool:
    """Whether nearly every transaction has the least number, and the next if it has more, as with 1, 2, 3."""
    cells = [cell.removesuffix(".0") for cell in cells]
    if not all(cell.isascii() and cell.isdigit() and len(cell) < 7 for cell in cells):
        return False
    lines: dict[str, list[int]] = {}
    for transaction, cell in zip(transactions, cells, strict=True):
        lines.setdefault(transaction, []).append(int(cell))
    numbers = sorted(set(map(int, cells)))
    return len(lines) > 1 and sum(sorted(each) == numbers[: len(each)] for each in lines.values()) > 0.8 * len(lines)


def _is_name_of(names: Sequence[str], codes: Sequence[str]) -> bool:
    """Whether most codes have a name of their own, and keep it from line to line but for a rare renaming."""
    pairs = [(code, name) for code, name in zip(codes, names, strict=True) if code and name]
    latest: dict[str, str] = {}
    renamings = 0
    for code, name in pairs:
        renamings += latest.get(code, name) != name
        latest[code] = name
    return renamings <= 1 + 0.2 * (len(pairs) - len(latest)) and len(set(latest.values())) >= 0.5 * len(latest) > 0


def _codes_of_names(sample: Sample) -> dict[str, str]:
    """The pairs of a table's columns such as store_name and store_id."""
    numbered = [name for name, cells in sample.items() if naming.is_id_name(name) or share(is_serial, cells) > 0.5]
    codes = {naming.subject(name): name for name in numbered if not naming.has_word(name, naming.NAME_WORD)}
    pairs = {name: codes.get(naming.subject(name)) for name in sample}
    items = naming.item_columns(sample)
    pairs |= {name: code for name in items[:1] for code in naming.named(items[1:], naming.ITEM_CODE)[:1]}
    pairs |= {
        name: code for name in sample if not naming.subject(name) for code in naming.named(items[:1], naming.ITEM_CODE)
    }
    return {
        name: code
        for name, code in pairs.items()
        if code and code != name and has_repeats(sample[code]) and share(is_serial, sample[name]) < 0.5
        if _is_name_of(sample[name], sample[code])
    }


def _transaction_column(sample: Sample, items: list[str], times: list[Sequence[str]]) -> list[str]:
    item = sample[items[0]] if items and items[0] in sample else None
    sample = {name: cells for name, cells in sample.items() if name not in items and any(cells)}
    named = sorted(naming.named(sample, naming.TRANSACTION), key=lambda name: -len(set(sample[name])))
    found = [name for name in named if has_repeats(sample[name]) and 2 * sample[name].count("") < len(sample[name])]
    # A shop's export may call the order "Name", and fill its other numbers on the first line only.
    for name, cells in sample.items() if item and not found else ():
        is_other = naming.is_named(name, naming.PLACE) or naming.is_named(name, naming.VISITOR)
        if not is_other and numbers_runs(name, cells, 1.05) and spread(cells, item or ()) >= 0.85 * len(cells):
            found += [name] * _has_one_time(cells, times)
    found += [name for name in named if has_repeats(sample[name]) or _gives_first_lines(sample[name])]
    if not items or found:
        return found[:1]
    found += [name for name in sample if _gives_first_lines(sample[name]) and _are_receipts(sample[name])]
    found += named * (len(sample) <= 3)
    found += [name for name in naming.named(sample, naming.VISITOR) if has_repeats(sample[name]) and not named]
    found += [
        name
        for name, cells in sample.items()
        if len(sample) == 1 and has_repeats(cells) and share(is_serial, cells) > 0.9
    ]
    return found[:1]


def _are_receipts(cells: Sequence[str]) -> bool:
    """Whether the filled cells are distinct serial numbers, with only a few empty cells below each."""
    count = len(cells) - cells.count("")
    gaps = max(len(list(run)) for _, run in groupby(cells))
    return not has_repeats(cells) and gaps < len(cells) / 2 and count > 2 and share(is_serial, cells) == 1


def _has_one_time(cells: Sequence[str], times: list[Sequence[str]]) -> bool:
    """Whether the lines that agree in the cells mostly have one time, as far as they have any."""
    lines = [line for line in zip(cells, *times, strict=True) if all(line)]
    return len(set(lines)) <= 1.1 * len({line[0] for line in lines})


def _gives_first_lines(cells: Sequence[str]) -> bool:
    """Whether many cells are empty, and no number stands on two adjacent lines."""
    is_repeated = any(before == after != "" for before, after in pairwise(cells))
    return bool(cells[0]) and not is_repeated and cells.count("") >= max(2, 0.2 * len(cells))


def _complete_transactions(sample: Sample, plan: Plan, options: ReadOptions, notes: Notes) -> None:
    free, numbers = _free(sample, plan), sample[plan.transaction[0]]
    plan.places = naming.named(free, naming.PLACE)[:2]
    if plan.shape != "long":
        return
    plan.fill_down = _gives_first_lines(numbers)
    if plan.fill_down:
        notes.say(f"lines with no {plan.transaction[0]} belong to the transaction above them")
    elif not plan.places and plan.time and naming.is_named(plan.transaction[0], naming.TRANSACTION):
        # Under any name, a place is a column of a few values that tells apart one day's receipts of one number.
        times = [sample[name] for name in plan.time]
        daily = [f"{number} {time[:10]}" for number, time in zip(numbers, times[0], strict=True)]
        for name, cells in () if _has_one_time(daily, times) else free.items():
            parts = [f"{number} {cell}" for number, cell in zip(daily, cells, strict=True)]
            if (
                len(set(parts)) < 0.8 * len(parts)
                and 20 * len(set(cells)) <= max(100, len(cells))
                and _has_one_time(parts, times)
            ):
                plan.places = plan.places or [name]
    if options.quantity is None and (found := naming.named(free, naming.QUANTITY)):
        notes.say(f"returns count as items; --quantity {quoted(found[0])} leaves out lines of zero or less")
