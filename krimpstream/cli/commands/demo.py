"""krimpstream demo"""

from pathlib import Path
from typing import Annotated

import typer

from krimpstream.cli.console import note, progress
from krimpstream.cli.outputs import check_outputs


def command(
    report: Annotated[Path, typer.Option(metavar="OUT.html", help="Where to write the report.")] = Path(
        "krimpstream-demo.html"
    ),
    seed: Annotated[int, typer.Option(metavar="N", help="Other customers, with the same changes.")] = 0,
) -> None:
    """Find the changes planted in a made-up shop, and write the report."""
    check_outputs({"--report": report})
    from krimpstream.detectors.methods import detect
    from krimpstream.evaluation.demo import PLANTED, shop_stream

    with progress("detecting"):
        result = detect(shop_stream(seed=seed))
        result.to_html(report)
    planted = "".join(f"\n- {change}" for change in PLANTED)
    print(f"Planted in a made-up shop's receipts:{planted}\n\n{result}", flush=True)
    note(f"wrote {report}; open it in a browser")
