import random
from collections import defaultdict
from datetime import datetime, timedelta
from types import SimpleNamespace

import pytest

import krimpstream as ks
from krimpstream.readers.columns import templates
from krimpstream.readers.columns.templates import Templates
from krimpstream.readers.notes import Notes
from krimpstream.readers.options import ReadOptions
from krimpstream.readers.shapes import log
from krimpstream.readers.syntax.logs.tokens import forms
from krimpstream.runtime.checkpoint import from_bytes, to_bytes
from krimpstream.runtime.migrations import migrated
from tests.readers.helpers import read, sets

USERS = [first + second for first in ("al", "bo", "ci", "du", "ev", "fi") for second in ("n", "x", "ra", "ko", "ly")]


def stamped(messages):
    return [f"{datetime(2024, 3, 15) + timedelta(seconds=n)} {message}" for n, message in enumerate(messages)]


def whole(messages):
    return sets(read("\n".join(stamped(messages)), "a.log"))


def live(messages):
    reader, lines = log.LogReader(ReadOptions()), "\n".join(stamped(messages)).split("\n")
    return list(map(set, reader.feed(lines, range(len(lines)), Notes()).items + reader.flush(Notes()).items))


@pytest.mark.parametrize("rows_of", [whole, live])
@pytest.mark.parametrize(
    ("message", "usual", "failure", "item"),
    [
        ("upstream answered status={} in {n} ms", "200", "503", "status=503"),
        ("sent status: {}, bytes: {n}", "200", "503", "status=503"),
        ("call {n} gave hr={}", "0x00000000", "0x80070005", "hr=0x80070005"),
        ("mail {n} has dsn={}", "2.0.0", "5.1.1", "dsn=5.1.1"),
        ("link {n} used {}", "TLSv1.3", "TLSv1.0", "used=TLSv1.0"),
        ("{n} fetched TCP_MISS/{}", "200", "503", "fetched=503"),
        ("INFO request{{id={n} status={}}}: app: close", "200", "503", "status=503"),
        ("GET /users/{n} returned {}", "200", "404", "returned=404"),
        ("query {n} ended with ORA-{}", "00000", "00942", "with=ORA-00942"),
        ("job {n} ended with exit code {}", "0", "-1", "code=-1"),
        ("upload {n} threw {}", "Sha1Exception", "S3Exception", "threw=S3Exception"),
        ("finished result={},id={n}", "ok", "failed", "result=failed"),
        ('level=info msg="served {n}" cache={} took={n}ms', "hit", "stale", "cache=stale"),
        ('level=error msg=failed err="dial 10.0.0.{n}: {}"', "refused", "timeout", "err=dial *: timeout"),
        ("level=info path=/users/{n} verdict={}", "allow", "deny", "verdict=deny"),
        ("health of shard {n} is now {}", "green", "red", "health of shard <*> is now red"),
        ("call {n} threw java.io.{}", "EOFException", "SyncException", "call <*> threw java.io.SyncException"),
        ("订单{n}{}", "支付成功", "支付失败", "订单<*>支付失败"),
    ],
)
def test_a_late_outcome_is_an_item_of_just_its_lines(rows_of, message, usual, failure, item):
    fails = [n >= 200 and n % 3 == 0 for n in range(300)]
    rows = rows_of([message.format(failure if bad else usual, n=n) for n, bad in enumerate(fails)])
    assert [item in row for row in rows] == fails


@pytest.mark.parametrize(
    "message",
    [
        lambda n: f"took {n % 3} ms",
        lambda n: f"took {n * 7 % 50}",
        lambda n: f"took {n // 100}",
        lambda n: f"took Mar {n % 2 + 1} 10:00:{n % 60:02}",
        lambda n: f"took until {['Monday', 'Friday'][n % 2]}",
        lambda n: "took 5",
    ],
    ids=["measurement", "many values", "counter", "date", "weekday", "constant"],
)
def test_other_numbers_give_no_item(message):
    rows = whole(map(message, range(600)))
    assert len(rows[0]) == 1
    assert all(row == rows[0] for row in rows)


def test_a_word_with_many_values_is_masked_and_one_with_few_is_not():
    rows = whole(f"session {verb} for user {user} at desk" for user in USERS for verb in ("opened", "closed"))
    assert set().union(*rows) == {"session opened for user <*> at desk", "session closed for user <*> at desk"}


def test_a_masked_word_with_few_values_stays_an_item():
    states = ["queued", "running", "paused", "done", "stuck", "lost"]
    rows = whole(f"the nightly job {n} is now {states[n % 6]}" for n in range(60))
    assert rows[5] == {"the nightly job <*> is now <*>", "is_now=lost"}


@pytest.mark.parametrize("rows_of", [whole, live])
def test_a_rare_error_is_named_in_full_among_similar_lines(rows_of):
    usual = [f"INFO the link to shard {n} was {USERS[n % 8]}" for n in range(80)]
    assert rows_of([*usual, "ERROR the link to shard 3 was lost"])[-1] == {
        "the link to shard <*> was lost",
        "level=ERROR",
    }


def test_lists_and_sizes_of_any_length_share_a_template():
    rows = whole(["sent 12 bytes to a.org done", "sent 2048 bytes (2 KB) to 10.0.0.1 10.0.0.2 done"])
    assert rows == [{"sent <*> to <*> done"}] * 2


def test_endpoints_stay_apart_however_many():
    assert len(set().union(*whole(f"GET /{user}/{n}" for n, user in enumerate(USERS * 2)))) == len(USERS)


def varied(generator):
    choice = generator.choice
    number = choice([choice("0123"), str(generator.randrange(999)), f"{generator.getrandbits(32):08x}", "bad", "a"])
    word = choice([*USERS, "eth0", "eth1", "成功", "失败", "face", "1234", "/a/b1", "/a/b2"])
    return choice(
        [
            f"INFO [s{choice('123')}] user {word} got {number} from {choice(USERS)} today",
            f"ERROR [db] link {word} is down",
            f"WARN [db] status={choice('25')}00 result={word}",
            f'level=info msg="sent {number}" status={choice("25")}00 to={word}',
            f"ERROR [db] no answer\njava.io.{choice(['EOF', 'IO'])}Exception: {number}\n\tat a.B.c(B.java:1)",
            f"info: Shop.Till[0]\n      order {number} paid",
        ]
    )


def test_a_message_keeps_its_template_through_a_live_run():
    generator = random.Random(0)
    messages = [f"user {generator.choice(USERS)} read {generator.choice(USERS)}.txt today" for _ in range(3000)]
    seen = defaultdict(set)
    for message, row in zip(messages, live(messages), strict=True):
        seen[message].add(frozenset(row))
    assert max(map(len, seen.values())) == 1


def test_a_code_that_had_an_item_keeps_it_when_its_slot_turns_out_to_vary():
    rows = live(f"got {code}" for code in [1, 2] * 50 + list(range(100, 200)) + [1, 2, 3])
    assert [row - {"got <*>"} for row in rows[-3:]] == [{"got=1"}, {"got=2"}, set()]


@pytest.mark.parametrize("seed", range(3))
def test_learning_is_no_change(seed):
    generator = random.Random(seed)
    assert ks.detect(live(varied(generator) for _ in range(4000))).changes == []


def test_a_late_message_is_named_in_full_beside_a_busy_one():
    rows = live([*(f"login of {user} from {user}.org was accepted" for user in USERS), "login of x from y.org was odd"])
    assert rows[-1] == {"login of <*> from <*> was odd"}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("options", [{}, {"key": "component", "transaction": r"\b\d{3}\b"}])
def test_pieces_plans_and_saving_change_nothing(monkeypatch, seed, options):
    """The naive way parses each line afresh, with no plan from an earlier one."""
    monkeypatch.setattr(templates, "MAX_CLUSTERS", 12)
    generator = random.Random(seed)
    lines = "\n".join(stamped(varied(generator) for _ in range(600))).split("\n")

    def rows(size, saves):
        reader, found = log.LogReader(ReadOptions(**options)), []
        for start in range(0, len(lines), size):
            piece = lines[start : start + size]
            found.append(reader.feed(piece, range(start, start + len(piece)), Notes()))
            reader = from_bytes(to_bytes(reader)) if saves else reader
        found.append(reader.flush(Notes()))
        return [[cell for events in found for cell in events[column]] for column in range(6)]

    at_once, saved = rows(len(lines), False), rows(97, True)
    monkeypatch.setattr(log.LogReader, "_remember", lambda *_: None)
    assert at_once == saved == rows(1, False)


@pytest.mark.parametrize("seed", range(3))
def test_skipping_variables_changes_nothing(monkeypatch, seed):
    generator = random.Random(seed)

    def message(n):
        user, number = "".join(generator.choices("ghklmnop", k=generator.randint(3, 6))), generator.randrange(10**5)
        rare = [f"user cache got 200 after {number} tries", f"user {user} got 200 after endless tries"]
        usual = f"user {user} got {generator.choice([200, 503])} after {number} tries"
        return f"INFO [s{n % 3}] 5% of {generator.choice(rare) if n > 1500 and n % 50 == 0 else usual}"

    messages, parsed, parse = list(map(message, range(3000))), [], log.entries.parse_entry
    monkeypatch.setattr(log.entries, "parse_entry", lambda text: parsed.append(text) or parse(text))
    quick = whole(messages)
    assert len(parsed) < 500
    assert any("endless" in item for item in set().union(*quick))
    monkeypatch.setattr(log.LogReader, "_variables", None)
    assert quick == whole(messages)


def test_forms_hide_digits_and_long_hexadecimal_ids_alone():
    assert forms(["face 12 3fa85f64-57ab", "", "é"]) == [b"face 00 00000000-0000", b"", b"?"]


def test_the_state_is_bounded_and_keeps_what_is_in_use(monkeypatch):
    monkeypatch.setattr(templates, "MAX_CLUSTERS", 50)
    generator, miner = random.Random(0), Templates()
    for user in USERS:
        miner.items(f"cache warmed for {user} today")
    for _ in range(2000):
        miner.items(" ".join("".join(generator.choices("klmnqr", k=6)) for _ in range(generator.randint(1, 6))))
        assert miner.items(f"cache warmed for {USERS[-1]} today") == ["cache warmed for <*> today"]
    assert len(miner.clusters) <= 50


def test_templates_of_format_1_keep_their_names():
    old = SimpleNamespace(tokens=["user", "<*>", "got", "status=<*>"], name="user ann got status=<*>")
    miner = from_bytes(to_bytes(migrated("drain", {"_leaves": {"user 4 ": [old]}}, 1)))
    assert {tuple(miner.items(f"user {user} got status={len(user)}")) for user in USERS} == {(old.name,)}
    assert miner.items("user ann lost status=3") == ["user ann lost status=<*>"]
