import json
import re
import socket
import subprocess
from pathlib import Path

import pytest

import krimpstream as ks
from krimpstream.runtime import metrics
from tests.runtime.services import free_port, get, process, program, until, watching
from tests.runtime.streams import BURST, CALM, LULL, events

pytest.importorskip("prometheus_client", reason="needs prometheus-client: install the metrics extra")

RULES = Path(metrics.__file__).with_name("alert_rules.yml")


def samples(port):
    lines = (line.rpartition(" ") for line in get(port, "/metrics").splitlines() if line.startswith("krimpstream_"))
    return {name.removeprefix("krimpstream_"): float(value) for name, _, value in lines}


@pytest.fixture
def port(tmp_path):
    """Of a `watch` with three keys, of which two are firing."""
    log, port = tmp_path / "app.jsonl", free_port()
    rows = [events(CALM + last, host=host) for host, last in zip("xyz", (BURST, BURST, LULL[:30]), strict=True)]
    log.write_text("".join(rows) + '{"cut\n')
    with watching(log, key="host", metrics=str(port), delay=3600, state=tmp_path / "state.ks") as run:
        run.until(lambda: samples(port).get("rows_read_total") == 3690)
        yield port


def test_the_values_can_be_recounted_and_no_label_comes_from_the_input(port):
    found = samples(port)
    assert found.pop("lag_seconds") >= 0 and found.pop("checkpoint_age_seconds") >= 0
    assert found == {
        "rows_read_total": 3690,
        "rows_skipped_total": 1,
        "observed_rows_per_second": 3,
        "expected_rows_per_second": pytest.approx(3, rel=0.01),
        "keys": 3,
        'alerts_firing{subject="mix"}': 2,
        'alerts_firing{subject="volume"}': 0,
        'findings_total{type="alert"}': 2,
        'findings_total{type="change"}': 0,
        'findings_total{type="episode"}': 0,
    }


def test_it_listens_on_localhost_and_names_a_port_that_is_taken():
    server = metrics.MetricsServer(str(port := free_port()))
    assert (server._server.address_family, server._server.server_address) == (socket.AF_INET, ("127.0.0.1", port))
    with pytest.raises(ks.InputError, match="already in use"):
        metrics.MetricsServer(f"127.0.0.1:{port}")
    server.close()
    with pytest.raises(ks.InputError, match="takes a port"):
        metrics.MetricsServer("70000")


def test_the_rules_pass_their_unit_tests_and_name_only_metrics_that_exist():
    assert set(re.findall(r"krimpstream_(\w+)", RULES.read_text())) <= {name for name, _, _ in metrics._METRICS}
    command = program("promtool"), "test", "rules", Path(__file__).with_name("alert_rules_test.yml")
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_prometheus_scrapes_it_and_fires_the_rule(port, tmp_path):
    lint = subprocess.run([program("promtool"), "check", "metrics"], input=get(port, "/metrics").encode())
    assert lint.returncode == 0
    settings = {
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [str(RULES)],
        "scrape_configs": [{"job_name": "krimpstream", "static_configs": [{"targets": [f"127.0.0.1:{port}"]}]}],
    }
    (tmp_path / "prometheus.yml").write_text(json.dumps(settings))
    flags = (
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=data",
        f"--web.listen-address=127.0.0.1:{(own := free_port())}",
    )
    with process(program("prometheus"), *flags, cwd=tmp_path):
        (alert,) = until(lambda: json.loads(get(own, "/api/v1/alerts"))["data"]["alerts"])
    assert (alert["labels"]["alertname"], alert["labels"]["subject"], alert["state"]) == (
        "KrimpstreamUnusual",
        "mix",
        "firing",
    )
