"""What the console's views share."""

from collections.abc import Iterable
from functools import lru_cache

from flask import current_app, url_for
from werkzeug.exceptions import NotFound

from regimewatch.config.file import Config
from regimewatch.engine.ticks import Ticks
from regimewatch.errors import InputError
from regimewatch.hooks.registry import Registry
from regimewatch.incidents.incident import AlertName
from regimewatch.persistence.conditions import conditions
from regimewatch.persistence.incidents import StoredIncident
from regimewatch.persistence.repository import Repository, adoption_order
from regimewatch.stream.condition import Condition
from regimewatch.stream.pace import are_counters
from regimewatch.stream.wording import budget_in_words
from regimewatch.text import listed, printable
from regimewatch.times import format_time
from regimewatch.web import sparkline
from regimewatch.web.alerts import Alert
from regimewatch.web.drawing import Drawer
from regimewatch.web.streams import Stream, Surveyor
from regimewatch_storage.store import Row

_REMEMBERED = 2000


class Console:
    """The store, and what is kept of it between requests."""

    def __init__(self, repository: Repository, config: Config, plugins: Registry) -> None:
        self.repository, self._config = repository, config
        self.groups = config.groups
        self.survey = Surveyor(repository, config).survey
        self.draw = Drawer(repository, plugins)
        # By the whole row, which changes with each tick.
        self._latest_ticks = lru_cache(_REMEMBERED)(self._read_latest_ticks)

    def row(self, symbol: str) -> Row:
        try:
            return self.repository.streams([symbol])[0]
        except InputError as error:
            raise NotFound(str(error)) from None

    def condition(self, row: Row) -> Condition:
        return conditions(self.repository, [row], self._config.settings)[row["symbol"]]

    def sparkline(self, stream: Stream) -> str:
        return sparkline.points(self._latest_ticks(stream).values)

    def budget(self, symbol: str) -> str:
        """A stream's false-alarm budget in words: the one in force, as the store has it."""
        stream = self.survey().streams.get(symbol)
        times = (self._latest_ticks(stream) if stream else Ticks.join([])).times
        counted = len(times) > 0 and are_counters(times)
        adopted = adoption_order(self.repository.calibrations(symbol, brief=True))
        settings = adopted[-1].settings if adopted else self._config.settings(symbol)
        return budget_in_words(settings, counted)

    def budgets(self, alerts: Iterable[Alert]) -> list[str]:
        """The sentences that go with a list of alerts, naming the streams if they differ."""
        symbols: dict[str, list[str]] = {}
        for symbol in dict.fromkeys(alert.symbol for alert in alerts):
            symbols.setdefault(self.budget(symbol), []).append(printable(symbol))
        if len(symbols) == 1:
            return list(symbols)
        return [f"{listed(names)}: {budget}" for budget, names in symbols.items()]

    def _read_latest_ticks(self, stream: Stream) -> Ticks:
        start = max(stream.ticks - sparkline.TICKS, 0)
        ticks = self.repository.ticks(stream.symbol, start, stream.ticks, stream.tail)
        return Ticks(ticks.times.copy(), ticks.values.copy())  # A view would keep its whole block.


def console() -> Console:
    """The console that the request in hand is for."""
    return current_app.extensions["console"]


def alert_url(alert: Alert) -> str:
    return named_alert_url(alert.name)


def named_alert_url(name: AlertName) -> str:
    start = format_time(name.start)
    return url_for("pages.alert", symbol=name.symbol, detector=name.detector, start=start)


def incident_url(stored: StoredIncident) -> str:
    detected = format_time(stored.incident.detected)
    return url_for("pages.incident", group=stored.incident.group, detected=detected)
