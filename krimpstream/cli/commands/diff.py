"""krimpstream diff"""

from typing import Annotated

import typer

from krimpstream._utils.text import printable
from krimpstream.cli.console import print_json, progress
from krimpstream.cli.reading import ReadFlags
from krimpstream.cli.tabling import TableFlags


def command(
    before: Annotated[str, typer.Argument(metavar="BEFORE", help="A file or a glob, such as last week's.")],
    after: Annotated[str, typer.Argument(metavar="AFTER", help="Another, such as this week's.")],
    tables: TableFlags,
    reading: ReadFlags,
    top: Annotated[int, typer.Option(metavar="N", min=0, help="The most reasons to give.")] = 10,
    json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Measure how two files differ, and name the patterns that account for it."""
    from krimpstream.cli.pairing import read_alike
    from krimpstream.codetables.dissimilarity import dissimilarity
    from krimpstream.detectors.results import Reason
    from krimpstream.report import words

    old, new = read_alike(before, after, reading)
    with progress("comparing"):
        result = dissimilarity(old, new, top=top, **tables.options())
    if json:
        print_json({**result.to_dict(), "rows_before": len(old), "rows_after": len(new)})
        return
    first, second = (
        f"{printable(file)} ({words.counted(len(rows), 'row')})" for file, rows in [(before, old), (after, new)]
    )
    print(f"From {first} to {second}: dissimilarity {result:.3f}\n")
    for reason in result.reasons:
        print(f"{reason.bits:>9,.0f} bits  {words.short_itemset(reason.items)} {words.movement(Reason(*reason))}")
    if top and not result.reasons:
        print("No item or pattern differs by more than chance explains.")
