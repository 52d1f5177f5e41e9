"""`analyze --group`: watching the symbols of some files together."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from regimewatch.api.offline_group import plan_group, watch_group
from regimewatch.api.offline_incidents import watch_members
from regimewatch.api.views import risk_in_words
from regimewatch.calibration.study import CalibrationContext
from regimewatch.cli.terminal import print_json, print_text, progress_bars
from regimewatch.cli.views import print_anomalies, print_episodes, print_incidents
from regimewatch.config.file import Config
from regimewatch.errors import InputError
from regimewatch.groups.record import GroupRecord
from regimewatch.hooks.registry import Registry
from regimewatch.incidents.incident import Incident
from regimewatch.io.readers.history import History
from regimewatch.text import listed, printable

log = logging.getLogger(__name__)


def analyze_groups(
    histories: Sequence[History],
    config: Config,
    overrides: dict[str, Any],
    weights: str | None,
    plugins: Registry,
    *,
    incidents: bool,
    report: Path | None,
    json: bool,
) -> None:
    """Watch the configured groups that have members here, or else all the histories as one."""
    symbols, names, records = [history.symbol for history in histories], ["all"], []
    found: dict[str, list[Incident] | None] = {}
    if weights is not None:
        overrides = overrides | {"weights": _parse_weights(weights)}
    elif config.groups:
        names = _groups_among(symbols, config)
    with progress_bars() as progress:
        context = CalibrationContext(plugins, progress=progress)
        for name in names:
            group, settings = plan_group(config, name, symbols, overrides, plugins)
            members = [history for history in histories if group.has(history.symbol)]
            record = watch_group(group, members, settings, context)
            found[name], remarks = (
                watch_members(group, members, settings, context) if incidents else (None, [])
            )
            records.append(replace(record, remarks=record.remarks + remarks))
    if report:
        from regimewatch.reports.group import write_group_report
        from regimewatch.reports.group_history import GroupHistory

        caveats = [] if incidents else ["Its members were not searched for incidents."]
        drawn = [
            GroupHistory(each, found[each.group.name] or [], None, caveats) for each in records
        ]
        write_group_report(report, drawn, plugins)
        log.info("The report is in %s.", report.absolute())
    if json:
        print_json({"groups": [_as_json(record, found[record.group.name]) for record in records]})
    else:
        for record in records:
            _print_group(record)
            if (own := found[record.group.name]) is not None:
                print_incidents("Incidents", own, "No incidents.")


def _as_json(record: GroupRecord, incidents: list[Incident] | None) -> dict[str, Any]:
    rows = None if incidents is None else [each.as_row() for each in incidents]
    return record.as_json() | {"incidents": rows}


def _groups_among(symbols: list[str], config: Config) -> list[str]:
    present = [name for name, group in config.groups.items() if sum(map(group.has, symbols)) > 1]
    if not present:
        raise InputError(
            f"No group of the configuration has two members among {listed(symbols)}. "
            "Leave out --config to watch them all as one."
        )
    if absent := [name for name in config.groups if name not in present]:
        log.warning("Not watched, for want of two members in the files: %s.", listed(absent))
    return present


def _parse_weights(text: str) -> dict[str, float]:
    """Weights as the flag takes them. A symbol may itself hold an equals sign.

    >>> _parse_weights("EUR=X=0.5, SPX=-1")
    {'EUR=X': 0.5, 'SPX': -1.0}
    """
    weights = {}
    for item in text.split(","):
        symbol, _, number = (part.strip() for part in item.rpartition("="))
        try:
            weight = float(number)
        except ValueError:
            symbol = ""
        if not symbol:
            raise InputError(f'--weights: "{printable(item)}" is not SYMBOL=NUMBER, as in SPX=0.5.')
        if symbol in weights:
            raise InputError(f'--weights: "{printable(symbol)}" is named twice.')
        weights[symbol] = weight
    return weights


def _print_group(record: GroupRecord) -> None:
    streams = record.streams.values()
    for sentence in (*record.overview, *(s for each in streams for s in risk_in_words(each))):
        print_text(sentence)
    print()
    print_anomalies((symbol, each) for symbol, own in record.anomalies.items() for each in own)
    episodes = ((record.streams[name].symbol, episode) for name, episode in record.episodes)
    print_episodes("Alerts", episodes, {each.symbol: each.budget for each in streams})
