"""Against librdkafka's mock cluster, which speaks Kafka's protocol on localhost."""

import json

import pytest

import krimpstream as ks
from krimpstream.runtime import kafka
from krimpstream.runtime import watching as watching_module
from krimpstream.runtime.checkpoint import read_checkpoint
from krimpstream.runtime.kafka import parse_topic
from krimpstream.runtime.wall_clock import WallClock
from tests.runtime.services import free_port, watched, watching
from tests.runtime.streams import BURST, CALM, LULL, SECOND, START, events

confluent_kafka = pytest.importorskip("confluent_kafka", reason="needs confluent-kafka: install the kafka extra")

KINDS = CALM + BURST + LULL + BURST + LULL  # rows out of order would move the bursts, and leave gaps in time
LINES = events(KINDS).splitlines()


class Cluster:
    """One topic of four partitions, of which the last stays empty."""

    def __init__(self):
        self.producer = confluent_kafka.Producer({"test.mock.num.brokers": 1, "log_level": 0, "batch.num.messages": 50})
        (broker,) = self.producer.list_topics("rows", timeout=60).brokers.values()
        self.topic = parse_topic(f"kafka://{broker.host}:{broker.port}/rows", None)

    def send(self, lines, partitions=(0, 1, 2)):
        """Deals the lines out in turn, but sends one partition after the other."""
        for partition in partitions:
            for line in lines[partition::3]:
                self.producer.produce("rows", line, partition=partition)
        assert self.producer.flush(60) == 0


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setattr(kafka, "OFFSETS_SECONDS", 0.1)
    return Cluster()


@pytest.fixture
def as_file(tmp_path):
    def as_file(lines):
        (tmp_path / "file").write_text("\n".join(lines) + "\n")
        lines = watched(tmp_path / "file").lines
        assert [line["start"] for line in lines] == [1200] * 3 + [1530] * 3
        return lines

    return as_file


@pytest.mark.parametrize(
    "form",
    [
        lambda time, kind: json.dumps({"items": ["base", kind], "time": time.isoformat()}),
        lambda time, kind: json.dumps({"items": ["base", kind], "ts": int(time.timestamp() * 1000)}),
        lambda time, kind: f"{time} INFO {kind.replace('!', 'failed!')}",
    ],
    ids=["JSON", "epoch", "log"],
)
def test_partitions_that_were_written_out_of_step_read_as_one_file(cluster, as_file, monkeypatch, form):
    monkeypatch.setattr(kafka, "BATCH_MESSAGES", 40)
    monkeypatch.setattr(kafka, "BUFFER_BYTES", 40_000)
    lines = [form(START + row * SECOND, kind) for row, kind in enumerate(KINDS)]
    cluster.send(lines)
    assert watched(cluster.topic).lines == as_file(lines)


def test_a_lagging_partition_is_waited_for(cluster, as_file, monkeypatch):
    readers = []
    monkeypatch.setattr(
        kafka.TopicReader, "_merge", lambda self, real=kafka.TopicReader._merge: readers.append(self) or real(self)
    )
    cluster.send(LINES, partitions=(0, 1))
    cluster.producer.produce("rows", events(["a"], len(KINDS)), partition=3)
    with watching(cluster.topic, delay=3600) as run:
        run.until(
            lambda: readers and [len(each.buffer) for each in readers[0]._partitions.values()] == [620, 620, 0, 1]
        )
        assert run.lines == []
        cluster.send(LINES, partitions=(2,))
        run.until(lambda: len(run.lines) >= 6)
    assert run.lines == as_file(LINES)


def test_an_idle_partition_holds_the_others_up_only_for_the_delay_and_silence_fires(cluster):
    """The rows are a twentieth of a second apart, so that their absence soon shows."""
    cluster.send([json.dumps({"time": str(START + row * SECOND / 20), "items": ["a"]}) for row in range(3000)])
    with watching(cluster.topic, delay=0.3) as run:
        run.until(lambda: run.lines)
    assert [(line["status"], line["subject"], line["row"]) for line in run.lines] == [("firing", "volume", 3000)]


def test_the_clock_stands_still_while_the_broker_is_down(cluster, monkeypatch):
    calls = []
    for owner, name in ((kafka.TopicReader, "_unreachable"), (WallClock, "stream_times")):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, name=name, real=real: calls.append(name) or real(*given))
    monkeypatch.setattr(kafka, "REQUEST_SECONDS", 0.5)
    monkeypatch.setattr(watching_module, "TICK_SECONDS", 0)
    with watching(cluster.topic, delay=0) as run:
        run.until(lambda: "stream_times" in calls)
        del cluster.producer  # the mock cluster lives in it
        run.until(lambda: calls[-3:] == ["_unreachable"] * 3)
    assert run.notes[-1].endswith("trying again")


def test_a_restart_goes_on_from_the_offsets_in_the_checkpoint(cluster, as_file, tmp_path):
    state, found = tmp_path / "state.ks", []
    for part in (LINES[:600], LINES[600:1218], [], LINES[1218:]):
        cluster.send(part)
        found += watched(cluster.topic, state=state).lines
    assert found == as_file(LINES)
    assert read_checkpoint(state).offsets == {"rows": {0: 620, 1: 620, 2: 620, 3: 0}}


def test_offsets_that_restart_lose_no_row(cluster, tmp_path):
    cluster.send(LINES[:600])
    watched(cluster.topic, state=tmp_path / "state.ks")
    recreated = Cluster()
    recreated.send(LINES[600:900])
    notes = watched(recreated.topic, state=tmp_path / "state.ks").notes
    assert ks.load(tmp_path / "state.ks").rows == 900
    assert "partition 0 ends before the saved offset, so it is read from its start" in notes


def test_messages_that_retention_deleted_are_told_of(cluster, tmp_path):
    watched(cluster.topic, state=tmp_path / "state.ks")
    for _ in range(8):  # the mock keeps 5 MB of a partition
        cluster.send([" " * 900_000], partitions=(0,))
    notes = watched(cluster.topic, state=tmp_path / "state.ks").notes
    assert "partition 0: 3 messages were deleted before they were read" in notes


def test_unparseable_messages_are_counted_and_are_no_rows(cluster, tmp_path):
    indented = [json.dumps(json.loads(line), indent=2) for line in LINES[300:450]]
    cluster.send([*LINES[:300], '{"items": [', b"\xff\x00\x01\x02\x03", None, *indented])
    run = watched(cluster.topic, state=tmp_path / "state.ks")
    assert (ks.load(tmp_path / "state.ks").rows, run.notes[-1]) == (450, "malformed lines left out: 2")


def test_a_missing_topic_or_broker_is_named(cluster, monkeypatch):
    with pytest.raises(ks.InputError, match="/other: there is no such topic"):
        watched(cluster.topic._replace(name="other"))
    monkeypatch.setattr(kafka, "CONNECT_SECONDS", 0)
    monkeypatch.setattr(kafka, "REQUEST_SECONDS", 0.1)
    with pytest.raises(ks.InputError, match="cannot be read"):
        watched(cluster.topic._replace(brokers=f"127.0.0.1:{free_port()}"))


def test_settings_are_passed_on_and_never_shown(cluster, tmp_path):
    (tmp_path / "settings").write_text("# a comment\n\nsecurity.protocol = SECRET\n")
    with pytest.raises(ks.InputError, match=r"refuses security\.protocol;") as caught:
        watched(parse_topic(str(cluster.topic), tmp_path / "settings"))
    with pytest.raises(ks.InputError, match="--kafka-config") as other:
        parse_topic("kafka://ann:SECRET@127.0.0.1:1/rows", None)
    assert "SECRET" not in f"{caught.value} {other.value}"
