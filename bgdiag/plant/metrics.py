"""A monitor's health for Prometheus."""

from collections.abc import Iterator
from typing import Any

from bgdiag.common.errors import BgdiagError
from bgdiag.common.extras import extra
from bgdiag.common.wording import quoted
from bgdiag.plant.health import NE_107, VERDICTS, Health


class Metrics:
    """Serves a monitor's health over HTTP. `where` is a port on the loopback, or `HOST:PORT`."""

    def __init__(self, where: str, health: Health) -> None:
        client = extra("prometheus_client", "metrics", "--metrics")
        host, _, port = where.rpartition(":")
        if not port.isdecimal() or not 0 < int(port) < 1 << 16:
            raise BgdiagError(f"--metrics is {quoted(where)}. Give a port from 1 to 65535, or HOST:PORT.")
        self._health, registry = health, client.CollectorRegistry()
        registry.register(self)
        try:
            self._server, _ = client.start_http_server(int(port), host.strip("[]") or "127.0.0.1", registry)
        except OSError as error:
            raise BgdiagError(f"metrics cannot be served at {where} ({error.strerror}). Choose another port.") from None

    def show(self, health: Health) -> None:
        self._health = health

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily as Counter
        from prometheus_client.core import GaugeMetricFamily as Gauge

        def labelled(name: str, text: str, labels: str, values: dict[tuple[str, ...], float]) -> Gauge:
            family = Gauge(f"bgdiag_{name}", text, labels=labels.split())
            for key, value in values.items():
                family.add_metric(key, value)
            return family

        now = self._health
        suspects: dict[tuple[str, ...], float] = {
            (str(number), suspect.component, suspect.parameter): suspect.probability
            for number, fault in now.faults.items()
            for suspect in fault.suspects
        }
        silent: dict[tuple[str, ...], float] = {(tag,): is_silent for tag, is_silent in now.silent.items()}
        yield labelled("verdict", "1 for the present verdict.", "verdict", {(v,): v == now.verdict for v in VERDICTS})
        yield labelled("ne107", "1 for the present class of NE 107.", "class", {(c,): c == now.ne107 for c in NE_107})
        yield labelled("fault_probability", "Of each suspect of each open fault.", "id part parameter", suspects)
        yield labelled("tag_silent", "1 for a tag that is missing, silent or of bad quality.", "tag", silent)
        yield Gauge("bgdiag_faults", "The faults that are there.", len(now.faults))
        yield Gauge("bgdiag_connected", "1 while the source is connected.", now.connected)
        yield Gauge("bgdiag_lag_seconds", "For how long the next reading has waited.", now.lag)
        yield Gauge("bgdiag_updated_timestamp_seconds", "When these figures were made.", now.updated.timestamp())
        yield Counter("bgdiag_readings", "Readings received by this process.", now.readings)
        yield Counter("bgdiag_rows", "Rows taken in.", now.rows)
        yield Counter("bgdiag_events", "Events told.", now.events)
