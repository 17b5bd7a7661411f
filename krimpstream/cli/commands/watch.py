"""krimpstream watch"""

import re
from pathlib import Path
from typing import Annotated

import typer

from krimpstream._utils.options import check_number
from krimpstream.cli.console import note
from krimpstream.cli.detecting import DetectorFlags
from krimpstream.cli.groups import described
from krimpstream.cli.reading import ReadFlags
from krimpstream.errors import InputError
from krimpstream.runtime.output import JsonLines, stop_signals


def command(
    file: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILE", help="A file, kafka://HOST:PORT/TOPIC, or - for standard input (the default)."),
    ] = None,
    *,
    follow: Annotated[bool, typer.Option("--follow", help="Wait for more lines, through rotation too.")] = False,
    state: Annotated[Path | None, described("FILE", "Keep a checkpoint in this file, and go on from it.")] = None,
    alerts: Annotated[
        bool, typer.Option("--alerts", help="Print alerts as they fire and resolve, and episodes too.")
    ] = False,
    learn: Annotated[
        list[str] | None, described("FILES", "First learn what is usual from these files. A glob, or repeated.")
    ] = None,
    delay: Annotated[
        float, typer.Option(metavar="SECONDS", help="How late a row may come before its absence counts.")
    ] = 60.0,
    metrics: Annotated[
        str | None, described("[HOST:]PORT", "Serve Prometheus metrics, by default on localhost.")
    ] = None,
    alertmanager: Annotated[
        list[str] | None,
        typer.Option(metavar="URL", envvar="KRIMPSTREAM_ALERTMANAGER", help="Post alerts to this Alertmanager."),
    ] = None,
    webhook: Annotated[
        list[str] | None,
        typer.Option(metavar="URL", envvar="KRIMPSTREAM_WEBHOOK", help="Post each line to this URL, with a text."),
    ] = None,
    name: Annotated[
        str | None, described("NAME", "The stream's name for receivers; by default the file's.", "--name")
    ] = None,
    kafka_config: Annotated[Path | None, described("FILE", "Settings of librdkafka, as NAME=VALUE lines.")] = None,
    detecting: DetectorFlags,
    reading: ReadFlags,
) -> None:
    """Print each change as a line of JSON the moment it is settled, and with --alerts each alert as it fires."""
    *history, source = file or ["-"]  # the shell has expanded the glob after --learn
    if any(re.match("https?://", each) for each in (*history, source)):
        raise InputError("a URL cannot be watched; to post alerts to it, put --webhook or --alertmanager before it")
    if history and not learn:
        raise InputError("watch follows one file; to read older ones first, put --learn before them")
    if kafka_config and not source.startswith("kafka://"):
        raise InputError("--kafka-config is for a topic; name one as kafka://HOST:PORT/TOPIC, or drop the flag")
    output = JsonLines(confirm=state is not None)
    with stop_signals() as signal_came:
        from krimpstream.runtime.kafka import parse_topic
        from krimpstream.runtime.watching import Alerting, Surroundings, watch

        path = None if source == "-" else Path(source).expanduser()
        watch(
            parse_topic(source, kafka_config) if source.startswith("kafka://") else path,
            Surroundings(output.emit, note, lambda: signal_came() or output.is_closed(), output.unread),
            follow=follow,
            state_path=state and state.expanduser(),
            method=detecting.method,
            options=detecting.options(),
            read_options=reading.options(),
            learn=[*(learn or ()), *history],
            alerting=Alerting(
                alerts, check_number("--delay", delay, least=0), metrics, alertmanager or (), webhook or (), name
            ),
        )
