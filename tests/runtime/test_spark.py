"""Against real local Spark, in one session."""

import json
import os
import random
import re
import shutil
import subprocess
import sys
import time
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

import krimpstream as ks
from krimpstream.detectors.origins import ABSENT
from krimpstream.runtime.checkpoint import from_bytes, to_bytes
from krimpstream.runtime.spark import SequencedStream, detect_in_spark
from tests.runtime.services import ROOT, watched
from tests.runtime.streams import BURST, CALM, LULL, SECOND, START, drinks, shifting_rows

pytestmark = [pytest.mark.xdist_group("spark"), pytest.mark.filterwarnings("ignore::FutureWarning")]

STREAMS = {
    "north": shifting_rows(0, [400, 300, 500]),
    "south": shifting_rows(1, [795, 405]),  # the change is seen before the restart and settled after it
    "still": shifting_rows(2, [1200]),
    None: shifting_rows(3, [600, 600]),
}
NUMBERED = [(10 * number, items, ABSENT, 0) for number, items in enumerate(drinks(1200))]
SCHEMA = "key string, sequence long, items array<string>"


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    sql = pytest.importorskip("pyspark.sql", reason="needs pyspark: install the spark extra")
    if not (shutil.which("java") or os.environ.get("JAVA_HOME")):
        pytest.skip("Spark needs Java 17 or later")
    settings = {
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",  # short runs start sooner
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "1",
        "spark.sql.execution.arrow.maxRecordsPerBatch": "300",  # so that a key's rows come in several parts
        "spark.sql.session.timeZone": "Europe/London",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        session = sql.SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()
        yield session
        session.stop()


def shuffled_records(start=0, stop=1200):
    records = [(key, 10 * row, rows[row]) for key, rows in STREAMS.items() for row in range(start, stop)]
    random.Random(0).shuffle(records)
    return records


def live_changes(rows):
    return ks.CalibratedStreamKrimp().update_many(rows)


def local_changes(find=live_changes):
    changes = [
        {"key": key, "sequence": 10 * change.row, **change.to_dict()}
        for key, rows in STREAMS.items()
        for change in find(rows)
    ]
    assert {change["key"] for change in changes} >= {"north", "south", None}
    return comparable(changes)


def comparable(changes):
    names = ["key", "sequence", "row", "detected_at", "kind", "start", "end", "bits_per_row", "subject"]
    kept = [
        {name: each[name] for name in names}
        | {
            "reasons": [
                (reason["items"], reason["before"], reason["after"], reason["count"]) for reason in each["reasons"]
            ]
        }
        for each in changes
    ]
    return sorted(kept, key=lambda change: (str(change["key"]), change["row"]))


def collected(frame):
    return [row.asDict(recursive=True) for row in frame.collect()]


def arrive(folder, name, records):
    (folder / "in").mkdir(exist_ok=True)
    lines = (json.dumps({"key": key, "sequence": sequence, "items": items}) for key, sequence, items in records)
    (folder / "in" / name).write_text("\n".join(lines))


def writer(spark, folder, **options):
    changes = detect_in_spark(spark.readStream.schema(SCHEMA).json(str(folder / "in")), **options)
    return changes.writeStream.options(checkpointLocation=str(folder / "state"), path=str(folder / "out"))


def run_query(spark, folder, **options):
    assert writer(spark, folder, **options).trigger(availableNow=True).start().awaitTermination(300)
    return collected(spark.read.parquet(str(folder / "out")))


@pytest.mark.parametrize("options", [{}, {"method": "streamkrimp", "block_size": 20}], ids=str)
def test_a_batch_equals_the_local_results_key_by_key(spark, options):
    frame = spark.createDataFrame(shuffled_records(), SCHEMA).repartition(2)
    expected = local_changes(lambda rows: ks.detect(rows, **options).changes)
    assert comparable(collected(detect_in_spark(frame, **options))) == expected


def test_a_stream_goes_on_from_its_checkpoint(spark, tmp_path):
    from pyspark.errors import StreamingQueryException

    records = shuffled_records(0, 800)
    straggler = ("north", 7980, STREAMS["north"][798])
    arrive(tmp_path, "1.json", [record for record in records if record != straggler])
    before = run_query(spark, tmp_path, reorder_rows=3)
    assert 0 < len(before) < len(local_changes())

    too_late = [("south", 15, ["x"]), ("south", None, ["x"])]
    arrive(tmp_path, "2.json", [*shuffled_records(800, 1200), straggler, *too_late])
    with pytest.raises(StreamingQueryException, match="cannot go on with seed 5"):
        run_query(spark, tmp_path, reorder_rows=3, seed=5)
    after = run_query(spark, tmp_path, reorder_rows=3)
    assert comparable(after) == local_changes()
    assert {change["key"]: change["late_rows"] for change in after} == {"north": 0, "south": 2, None: 0}


def test_keys_with_times_get_the_alerts_and_episodes_of_watch_over_a_restart(spark, tmp_path):
    """One key has a burst, in which the query is restarted, and the other falls silent for ten minutes."""
    streams = {
        "burst": list(enumerate(CALM + BURST + LULL)),
        "gap": [*enumerate(CALM), *enumerate(CALM, 1800)],
        "calm": list(enumerate(CALM + LULL)),
    }
    records = [(key, START + second * SECOND, ["base", kind]) for key in streams for second, kind in streams[key]]
    records.sort(key=lambda record: record[1])
    schema, restart = "key string, sequence timestamp_ntz, items array<string>", 3 * 1220
    for part in (records[:restart], records[restart:]):
        spark.createDataFrame(part, schema).write.mode("append").parquet(str(tmp_path / "in"))
        findings = detect_in_spark(spark.readStream.schema(schema).parquet(str(tmp_path / "in")), alerts=True)
        stream = findings.writeStream.options(checkpointLocation=str(tmp_path / "state"))
        assert stream.trigger(availableNow=True).start(str(tmp_path / "out")).awaitTermination(300)
    lines = (json.dumps({"key": key, "time": str(moment), "items": items}) + "\n" for key, moment, items in records)
    (tmp_path / "rows.jsonl").write_text("".join(lines))

    def told(lines):
        names = "key", "type", "status", "subject", "start", "start_time", "end_time"
        return sorted(tuple(str(line.get(name)).replace("T", " ") for name in names) for line in lines)

    streamed = told(collected(spark.read.parquet(str(tmp_path / "out"))))
    assert streamed == told(watched(tmp_path / "rows.jsonl", key="key").lines)
    expected = [
        (key, kind, status, subject, "1200")
        for key, subject in (("burst", "mix"), ("gap", "volume"))
        for kind, status in (("alert", "firing"), ("alert", "resolved"), ("episode", "None"))
    ]
    assert [line[:5] for line in streamed] == expected
    batch = told(collected(detect_in_spark(spark.createDataFrame(records, schema), alerts=True)))
    assert [line for line in batch if line[1] == "alert"] == [line for line in streamed if line[1] == "alert"]
    assert expected[-1] in [line[:5] for line in batch]


def test_a_silent_key_gives_up_its_held_rows_and_its_state(spark, tmp_path):
    arrive(tmp_path, "1.json", [record for record in shuffled_records() if record[0] == "south"])
    query = writer(spark, tmp_path, reorder_rows=1000, forget_after_seconds=1).start()
    deadline = time.monotonic() + 300
    try:
        while not any(step["stateOperators"][0]["numRowsRemoved"] for step in query.recentProgress):
            assert query.isActive and time.monotonic() < deadline
            time.sleep(0.2)
    finally:
        query.stop()
    changes = collected(spark.read.parquet(str(tmp_path / "out")))
    assert comparable(changes) == [change for change in local_changes() if change["key"] == "south"]


@pytest.mark.parametrize(
    ("kind", "first", "step"),
    [
        ("int", -5, 1),
        ("date", date(1969, 6, 1), timedelta(1)),
        ("timestamp", datetime(2024, 1, 5, microsecond=1), timedelta(seconds=1)),
        ("timestamp_ntz", datetime(2024, 3, 31, microsecond=1), timedelta(seconds=15)),  # across a skipped hour
    ],
)
def test_columns_keep_their_types_and_values(spark, kind, first, step):
    big = 2**60 + 1
    records = [(big, first + row * step, [big, None] if row < 300 else [7, 7]) for row in range(600)]
    frame = spark.createDataFrame([*records, (None, first, None)], f"`shop.id` long, At {kind}, codes array<long>")
    (change,) = detect_in_spark(frame, key="shop.id", sequence="at", items="codes").collect()
    assert (change.key, change.sequence, change.row) == (big, first + 300 * step, 300)
    assert {item for reason in change.reasons for item in reason["items"]} <= {str(big), "7"}


@pytest.mark.parametrize(
    ("schema", "options", "cause"),
    [
        (SCHEMA, {"key": "shop"}, "no column 'shop'"),
        (SCHEMA, {"time": "sequence"}, "cast it to date"),
        (SCHEMA, {"window": 3}, "no option window"),
        ("key string, sequence string, items array<string>", {}, "cast it"),
        ("key string, sequence long, items string", {}, "make it an array"),
    ],
)
def test_mistakes_are_named_before_any_job_runs(spark, schema, options, cause):
    with pytest.raises(ks.InputError, match=cause):
        detect_in_spark(spark.createDataFrame([], schema), **options)


def test_a_batch_row_without_a_sequence_is_an_error(spark):
    from pyspark.errors import PythonException

    with pytest.raises(PythonException, match="null sequence"):
        detect_in_spark(spark.createDataFrame([("a", None, ["x"])], SCHEMA)).collect()


def test_the_manuals_kafka_recipe_survives_new_offsets_and_unparseable_messages(spark, tmp_path):
    """The messages come from files, in the columns of Spark's Kafka source."""
    from pyspark.sql import functions

    page = (ROOT / "docs" / "production.md").read_text(encoding="utf-8")
    recipe = re.search(r"^parsed = .*?^findings = .*?$", page, re.DOTALL | re.MULTILINE)[0]
    schema, start = "key binary, value binary, offset long, timestamp timestamp", datetime(2024, 1, 5, tzinfo=UTC)
    rows = shifting_rows(0, [1500, 1500])
    values = [json.dumps(row) for row in rows[:600]] + ["{not json"] * 300 + [json.dumps(row) for row in rows[600:]]
    times = [start + row // 5 * SECOND for row in (*range(600), *[600] * 300, *range(600, len(rows)))]
    for part in (range(1000), range(1000, len(values))):  # the offsets start again from 0
        batch = [(b"shop", values[n].encode(), n - part[0], times[n]) for n in part]
        spark.createDataFrame(batch, schema).write.mode("append").parquet(str(tmp_path / "in"))
        names = {"ks": ks, "F": functions, "messages": spark.readStream.schema(schema).parquet(str(tmp_path / "in"))}
        exec(recipe, names)
        stream = names["findings"].writeStream.options(checkpointLocation=str(tmp_path / "state"))
        query = stream.trigger(availableNow=True).start(str(tmp_path / "out"))
        assert query.awaitTermination(300)
        assert query.recentProgress[0]["observedMetrics"]["messages"]["unparseable"] == 300 * (part[0] == 0)
    (change,) = spark.read.parquet(str(tmp_path / "out")).where("type = 'change'").collect()
    assert (change.key, change.late_rows) == ("shop", 0) and abs(change.row - 1500) < 3
    assert change.time.astimezone(UTC) == times[change.row + 300]


def test_rows_no_further_out_of_place_than_the_hold_are_all_placed():
    arrival = np.argsort(np.arange(1200) + np.random.default_rng(0).uniform(0, 6, 1200))
    stream, found = SequencedStream(ks.CalibratedStreamKrimp()), []
    for batch in np.array_split(arrival, 40):
        found += stream.take([NUMBERED[number] for number in batch], hold=6)
        stream = from_bytes(to_bytes(stream))
    found += stream.take([], hold=0)
    assert [(each.row, each.line) for each in found if isinstance(each, ks.Change)] == [
        (300, 3000),
        (600, 6000),
        (900, 9000),
    ]
    assert stream.late_rows == 0


def test_a_row_before_one_already_taken_is_counted_and_a_tie_is_taken():
    stream = SequencedStream(ks.CalibratedStreamKrimp())
    stream.take([(5, ["a"], ABSENT, 0)], hold=0)
    stream.take([(6, ["a"], ABSENT, 0), (4, ["!"], ABSENT, 0), (5, ["!"], ABSENT, 0)], hold=0)
    assert (stream.late_rows, stream.detector.rows) == (1, 3)


def test_importing_the_module_does_not_import_spark():
    code = "import sys, krimpstream.runtime.spark; sys.exit('pyspark' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
