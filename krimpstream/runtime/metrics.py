"""The metrics of `watch`, served to Prometheus. alert_rules.yml has rules on them."""

import time
from collections.abc import Iterator, Mapping
from typing import Any

from krimpstream.errors import InputError

# Name, help, label. No label takes its values from the input, so the number of series is fixed.
_METRICS = (
    ("rows_read_total", "Rows given to the detector, over restarts.", None),
    ("rows_skipped_total", "Malformed lines left out, over restarts.", None),
    ("lag_seconds", "Time since all input that had been written was read.", None),
    ("observed_rows_per_second", "Rate of rows in the latest whole bin, summed over keys.", None),
    ("expected_rows_per_second", "Rate that is usual for that bin, summed over keys.", None),
    ("keys", "Streams that have a detector.", None),
    ("alerts_firing", "Alerts that are firing.", "subject"),
    ("findings_total", "Alerts raised, and changes and episodes settled, by this process.", "type"),
    ("undelivered_messages", "Messages that a receiver has yet to accept.", "receiver"),
    ("delivery_failures_total", "Failed attempts to post a message.", "receiver"),
    ("checkpoint_age_seconds", "Time since the checkpoint last held all that had been read.", None),
)
_AGES = ("lag_seconds", "checkpoint_age_seconds")

Values = Mapping[str, float | Mapping[str, float]]


class MetricsServer:
    """Serves `values` from a thread. An age is given as its start in `time.monotonic()`, so it grows in a stall."""

    def __init__(self, address: str) -> None:
        try:
            import prometheus_client
        except ImportError:
            raise InputError('--metrics needs prometheus-client; install it with "krimpstream[metrics]"') from None
        host, _, port = address.rpartition(":")
        if not (port.isdecimal() and 0 < int(port) < 65_536):
            raise InputError(f"--metrics takes a port from 1 to 65535, or HOST:PORT, not {address!r}")
        self.values: Values = {}
        registry = prometheus_client.CollectorRegistry()
        prometheus_client.ProcessCollector(registry=registry)
        registry.register(self)  # type: ignore[arg-type, unused-ignore]
        try:
            self._server, _ = prometheus_client.start_http_server(int(port), host.strip("[]") or "127.0.0.1", registry)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or "bad host name"
            raise InputError(f"cannot serve metrics on {address}: {cause.lower()}; choose another address") from None

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        values = self.values
        for name, text, label in _METRICS:
            if (value := values.get(name)) is None:
                continue
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = kind(f"krimpstream_{name}", text, labels=[label] if label else [])
            if isinstance(value, Mapping):
                for label_value, number in value.items():
                    family.add_metric([label_value], number)
            else:
                family.add_metric([], time.monotonic() - value if name in _AGES else value)
            yield family

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
