"""krimpstream detect"""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from krimpstream.cli.console import note, print_json, progress
from krimpstream.cli.detecting import DetectorFlags
from krimpstream.cli.outputs import check_outputs
from krimpstream.cli.reading import Files, ReadFlags, read_files
from krimpstream.errors import InputError

if TYPE_CHECKING:
    from krimpstream.detectors.protocol import Detector
    from krimpstream.transactions import Transactions


@dataclass(frozen=True)
class OutputFlags:
    top: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Print this many findings. [default: a screenful]")
    ] = None
    json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False
    report: Annotated[Path | None, typer.Option(metavar="OUT.html", help="Write the report, one HTML page.")] = None
    csv: Annotated[Path | None, typer.Option(metavar="OUT.csv", help="Write the changes, one a line.")] = None
    episodes: Annotated[bool, typer.Option("--episodes", help="With --csv: write the episodes too.")] = False


def command(files: Files, output: OutputFlags, detecting: DetectorFlags, reading: ReadFlags) -> None:
    """Find when the rows changed, and which patterns changed."""
    if output.episodes and not output.csv:
        raise InputError("--episodes goes with --csv OUT.csv; every other output has the episodes anyway")
    check_outputs({"--report": output.report, "--csv": output.csv}, files)
    from krimpstream.detectors.methods import make_detector

    detector = make_detector(detecting.method, **detecting.options())  # bad options fail before a long read
    with progress("reading"):
        rows = read_files(files, reading)
    if reading.key is None:
        _detect(rows, detector, output)
    else:
        _detect_by_key(rows, detecting, output)
    for path in filter(None, (output.csv, output.report)):
        note(f"wrote {path}")


# Files are written before anything is printed, so that a closed pipe, as after `| head`, does not cost them.
def _detect(rows: "Transactions", detector: "Detector", output: OutputFlags) -> None:
    from krimpstream.detectors.methods import run_detector
    from krimpstream.report import tables, terminal

    with progress("detecting", lambda: detector.rows / max(len(rows), 1)):
        result = run_detector(detector, rows)
    if output.csv:
        tables.write_csv(result, output.csv, output.episodes or None)
    if output.report:
        result.to_html(output.report)
    if output.json:
        print_json(result.to_dict())
    else:
        print(terminal.segmentation_text(result, output.top), flush=True)


def _detect_by_key(rows: "Transactions", detecting: DetectorFlags, output: OutputFlags) -> None:
    from krimpstream.report import tables, terminal
    from krimpstream.runtime.keyed import detect_by_key

    with progress("detecting"):
        results = detect_by_key(rows, method=detecting.method, **detecting.options())
    if output.csv:
        tables.write_keyed_csv(results, output.csv, output.episodes or None)
    if output.report:
        from krimpstream.report.page import write_keyed_report

        write_keyed_report(results, output.report)
    if output.json:
        print_json(tables.keyed_dict(results, detecting.method))
    else:
        print(terminal.keyed_text(results, detecting.method, output.top), flush=True)
