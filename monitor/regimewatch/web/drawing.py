"""The charts of the pages of streams, alerts, groups and incidents, drawn as in the reports."""

import threading

from regimewatch.config.groups import Group
from regimewatch.hooks.registry import Registry
from regimewatch.incidents.incident import AlertName, Incident
from regimewatch.persistence.repository import Repository, adoption_order
from regimewatch.reports.alert import add_alert
from regimewatch.reports.density_charts import DatedDensity
from regimewatch.reports.group import add_group, add_incident
from regimewatch.reports.group_history import GroupHistory, stored_history
from regimewatch.reports.history import StreamHistory
from regimewatch.reports.layout import ReportPage
from regimewatch.reports.stream import add_stream
from regimewatch.stream.condition import Condition
from regimewatch.stream.events import Episode
from regimewatch.stream.monitor import lookback
from regimewatch.times import short_time
from regimewatch.web.streams import Survey
from regimewatch_storage.store import Row

MOST_TICKS = 200_000
"""Of one stream on one page, which bounds the time and memory that a request takes."""
_TICKS_BEFORE, _TICKS_AFTER = 120, 60


class _Fragment(ReportPage):
    """The body of a report, to go inside another page."""

    def __init__(self) -> None:
        super().__init__("")
        self._body.clear()

    @property
    def html(self) -> str:
        return "\n".join(self._body)


class Drawer:
    """Draws one page at a time, so that many readers cannot exhaust the memory."""

    def __init__(self, repository: Repository, plugins: Registry) -> None:
        self._repository, self._plugins, self._turn = repository, plugins, threading.Lock()

    def stream(self, row: Row, since: int | None, condition: Condition) -> str:
        """The HTML of a stream's report."""
        page, start = _Fragment(), max(row["ticks"] - MOST_TICKS, 0)
        if start:
            page.text(f"These are its latest {MOST_TICKS:,} ticks. `regimewatch report` draws all.")
        with self._turn:
            record = self._repository.record(row, self._plugins, start)
            add_stream(page, StreamHistory(record, since, condition), self._plugins)
        return page.html

    def alert(self, row: Row, episode: Episode) -> str:
        """The HTML that explains one of a stream's alerts."""
        page = _Fragment()
        with self._turn:
            history = self._round(row, episode)
            add_alert(page, history, episode, self._now(row, history), self._plugins)
        return page.html

    def group(self, group: Group, survey: Survey, since: int | None) -> str:
        """The HTML of a group's report."""
        page = _Fragment()
        with self._turn:
            add_group(page, self._history(group, survey, since), list_incidents=False)
        return page.html

    def incident(self, group: Group, survey: Survey, incident: Incident) -> str:
        """The HTML of a group from a little before one of its incidents to a little after it."""
        page, leader = _Fragment(), incident.alerts[0]
        streams = filter(None, map(survey.streams.get, incident.symbols()))
        now = max((each.last_time or 0 for each in streams), default=incident.latest)
        end = now if incident.end is None else incident.end
        with self._turn:
            margin = max((end - incident.start) // 3, self._lead_up(leader))
            history = self._history(group, survey, incident.start - margin, end + margin // 2)
            add_incident(page, history, incident)
        return page.html

    def _history(
        self, group: Group, survey: Survey, since: int | None, until: int | None = None
    ) -> GroupHistory:
        conditions = {symbol: stream.condition for symbol, stream in survey.streams.items()}
        return stored_history(
            self._repository, group, survey.rows, conditions, self._plugins, since, until
        )

    def _lead_up(self, alert: AlertName) -> int:
        """The time that the ticks just before an alert took."""
        episodes = self._repository.episodes(alert.symbol)
        tick = next((each.tick for each in episodes if each.start == alert.start), 0)
        times = self._repository.ticks(alert.symbol, max(tick - _TICKS_AFTER, 0), tick).times
        return alert.start - int(times[0]) if len(times) else 0

    def _round(self, row: Row, episode: Episode) -> StreamHistory:
        """The stream from a little before an episode to a little after it."""
        repository, symbol = self._repository, row["symbol"]
        stop = min(episode.tick + MOST_TICKS, row["ticks"])
        if episode.end is not None:
            lasted = repository.ticks(symbol, episode.tick, stop).count_until(episode.end)
            stop = min(episode.tick + lasted + max(lasted // 4, _TICKS_AFTER), stop)
        first = episode.tick - max((stop - episode.tick) // 3, _TICKS_BEFORE)
        # Densities are rebuilt from the ticks before those that are drawn.
        reach = max(map(lookback, adoption_order(repository.calibrations(symbol, brief=True))))
        start = max(first - min(reach, MOST_TICKS), 0)
        record = repository.record({**row, "ticks": stop}, self._plugins, start)
        if not len(times := record.ticks.times):
            return StreamHistory(record)
        earliest = int(times[min(max(first - record.first, 0), len(times) - 1)])
        return StreamHistory(record, min(earliest, episode.since))

    def _now(self, row: Row, history: StreamHistory) -> DatedDensity | None:
        symbol, watched = row["symbol"], row["watched"]
        monitor = self._repository.resume(symbol, watched, self._plugins)
        last = self._repository.ticks(symbol, watched - 1, watched).times
        # Values and residuals have different units, and cannot share a chart.
        alike = len({each.settings.watch for each in history.record.calibrations}) == 1
        if monitor is None or not len(last) or not alike:
            return None
        return DatedDensity("now", short_time(last[0]), monitor.density)
