"""krimpstream detect"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from krimpstream.cli.console import note, print_json, progress
from krimpstream.cli.detecting import DetectorFlags
from krimpstream.cli.outputs import check_outputs
from krimpstream.cli.reading import Files, ReadFlags, read_files

if TYPE_CHECKING:
    from krimpstream.detectors.protocol import Detector
    from krimpstream.transactions import Transactions


def command(
    files: Files,
    detecting: DetectorFlags,
    reading: ReadFlags,
    json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="OUT.html", help="Write the report, one HTML page.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="OUT.csv", help="Write the changes, one a line.")] = None,
) -> None:
    """Find when the rows changed, and which patterns changed."""
    check_outputs({"--report": report, "--csv": csv}, files)
    from krimpstream.detectors.methods import make_detector

    detector = make_detector(detecting.method, **detecting.options())  # bad options fail before a long read
    with progress("reading"):
        rows = read_files(files, reading)
    if reading.key is None:
        _detect(rows, detector, json, report, csv)
    else:
        _detect_by_key(rows, detecting, json, report, csv)
    for path in filter(None, (csv, report)):
        note(f"wrote {path}")


# Files are written before anything is printed, so that a closed pipe, as after `| head`, does not cost them.
def _detect(rows: "Transactions", detector: "Detector", json: bool, report: Path | None, csv: Path | None) -> None:
    from krimpstream.detectors.methods import run_detector

    with progress("detecting", lambda: detector.rows / max(len(rows), 1)):
        result = run_detector(detector, rows)
    if csv:
        result.to_csv(csv)
    if report:
        result.to_html(report)
    if json:
        print_json(result.to_dict())
    else:
        print(result, flush=True)


def _detect_by_key(
    rows: "Transactions", detecting: DetectorFlags, json: bool, report: Path | None, csv: Path | None
) -> None:
    from krimpstream.report import tables, terminal
    from krimpstream.runtime.keyed import detect_by_key

    with progress("detecting"):
        results = detect_by_key(rows, method=detecting.method, **detecting.options())
    if csv:
        tables.write_keyed_csv(results, csv)
    if report:
        from krimpstream.report.page import write_keyed_report

        write_keyed_report(results, report)
    if json:
        print_json(tables.keyed_dict(results, detecting.method))
    else:
        print(terminal.keyed_text(results, detecting.method), flush=True)
