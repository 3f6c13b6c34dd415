"""What `/metrics` tells Prometheus. The counters are those of one process."""

from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily

from smcore.app.service.limits import UnavailableError
from smcore.app.service.store.queries import Store

_METHODS = {"GET", "HEAD", "POST", "PUT", "DELETE"}


class Metrics:
    def __init__(self, store: Store) -> None:
        self._store, self.registry = store, CollectorRegistry()
        own: dict[str, Any] = {"namespace": "smcore", "registry": self.registry}
        self._requests = Counter("requests", "Requests.", ["method", "route", "status"], **own)
        self._seconds = Histogram("request_seconds", "Time to answer.", ["route"], **own)
        self._signals = Counter("signals", "Signals that were sent.", ["model", "outcome"], **own)
        ProcessCollector(registry=self.registry)
        self.registry.register(self)

    def request(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method if method in _METHODS else "other", route, status).inc()
        self._seconds.labels(route).observe(seconds)

    def signals(self, model: str, receipt: Mapping[str, Any]) -> None:
        for outcome in "added", "duplicates", "late", "impossible":
            if count := receipt.get(outcome):
                self._signals.labels(model, outcome).inc(count)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            sizes, up = self._store.sizes(), not self._store.database.failing
        except UnavailableError:
            sizes, up = [], False
        yield GaugeMetricFamily("smcore_database_up", "0 if it fails to read or write.", up)
        for k, (name, text) in enumerate([("units", "Units."), ("flagged_units", "With flags.")]):
            gauge = GaugeMetricFamily(f"smcore_{name}", text, labels=["model"])
            for model, *counts in sizes:
                gauge.add_metric([model], counts[k])
            yield gauge
