"""`status` and `alerts`: what the store says now. Neither needs the daemon to be running."""

import logging
from typing import TYPE_CHECKING, Annotated, Any

import typer

from regimewatch.cli.flags import ConfigFlag, JsonFlag, SymbolsArgument, SymbolsFlag
from regimewatch.cli.stored import open_repository
from regimewatch.cli.terminal import print_json, print_table, print_text
from regimewatch.cli.views import print_episodes, print_incidents, print_obstacles
from regimewatch.config.file import load_config
from regimewatch.config.groups import has_risk
from regimewatch.config.settings import DIVERGENCES, SEVERITIES, Severity, StreamSettings
from regimewatch.hooks.parts import Command
from regimewatch.hooks.registry import Registry
from regimewatch.text import listed
from regimewatch.times import format_time, last_instant, parse_time, short_time
from regimewatch_storage.errors import StoreError

if TYPE_CHECKING:
    from regimewatch.incidents.incident import Incident
    from regimewatch.persistence.repository import Repository
    from regimewatch.stream.events import Episode
    from regimewatch_storage.store import Row

log = logging.getLogger(__name__)
_NO_STREAMS = "No streams yet. Send one with `regimewatch feed FILE`."


def status(
    symbols: SymbolsArgument = None,
    config: ConfigFlag = None,
    json: JsonFlag = False,
    symbol: SymbolsFlag = None,
) -> None:
    """Show each stream's state, divergences and risk figures, after any open incidents."""
    from regimewatch.persistence.conditions import conditions
    from regimewatch.persistence.group_records import group_states

    configured, plugins = load_config(config), Registry()
    with open_repository(configured) as repository:
        rows = repository.streams(symbols or symbol)
        now = conditions(repository, rows, configured.settings)
        streams = [
            _status(repository, row, configured.settings(row["symbol"]), plugins) for row in rows
        ]
        ongoing = _incidents(repository, symbols or symbol, end=None)
        groups = [] if symbols or symbol else group_states(repository, configured.groups)
    for stream in streams:
        if failure := stream.pop("failure", None):
            now[stream["symbol"]] = now[stream["symbol"]].failing(failure)
    if not (symbols or symbol) and (remark := configured.streams.remark(now)):
        log.warning("%s", remark)
    if json:
        listing = [stream | now[stream["symbol"]].as_json() for stream in streams]
        incidents, states = [each.as_row() for each in ongoing], [g._asdict() for g in groups]
        print_json({"streams": listing, "incidents": incidents, "groups": states})
    elif not streams:
        print_text(_NO_STREAMS)
    else:
        print_incidents("Open incidents", ongoing)
        _print_streams([stream | {"state": str(now[stream["symbol"]])} for stream in streams])
        print_obstacles(now)
        for group in groups:
            for sentence in group.caveats():
                print_text(f"Group {group.name}: {sentence}")


def _incidents(
    repository: "Repository", symbols: list[str] | None, **wanted: None
) -> list["Incident"]:
    """The stored incidents, or those that any of these symbols is in."""
    from regimewatch.persistence.incidents import stored_incidents

    found = [each.incident for each in stored_incidents(repository.store, **wanted)]
    return [each for each in found if not symbols or set(symbols) & set(each.symbols())]


def _status(
    repository: "Repository", row: "Row", settings: StreamSettings, plugins: Registry
) -> dict[str, Any]:
    from regimewatch.stream.record import risk_json

    symbol, count = row["symbol"], row["ticks"]
    last = repository.ticks(symbol, count - 1, count, row["tail"]).times.tolist()
    found = {"symbol": symbol, "kind": row["kind"], "ticks": count}
    found["last_time"] = format_time(last[0]) if last else None
    try:
        monitor = repository.resume(symbol, row["watched"], plugins, tail=row["tail"])
    except StoreError:
        raise
    except Exception as error:  # One stream's plugin must not hide all the others.
        return found | {"state": "calibrating", "failure": str(error) or repr(error)}
    if monitor is None:
        cutoff = settings.reference
        warm = last and last[0] > last_instant(cutoff) if cutoff else count > settings.warmup
        return found | {"state": "calibrating" if warm else "warming"}
    state, calibration = monitor.state, monitor.calibration
    severities = [episode.severity for episode in monitor.episodes.open.values()]
    return found | {
        "state": "calibrating" if state.waiting or state.tick < count else "watching",
        "alert": max(severities, key=SEVERITIES.index, default=None),
        "reference": format_time(monitor.reference_time),
        "rolling": calibration.rolling,
        "calibration": calibration.version,
        "kernel": calibration.kernel,
        "bandwidth": calibration.bandwidth,
        "discount": calibration.discount,
        "notes": calibration.notes,
        **dict(zip(("pit", *DIVERGENCES), state.latest, strict=False)),
        "forecast": monitor.forecast.upcoming if monitor.forecast else None,
        "risk": risk_json(monitor.risk()),
    }


def _print_streams(streams: list[dict[str, Any]]) -> None:
    for stream in streams:
        for key in ("last_time", "reference"):
            stream[key] = stream.get(key) and short_time(parse_time(stream[key]))
        if stream.get("rolling"):
            stream["reference"] = "rolling"
    watched = [stream | stream["risk"] for stream in streams if "risk" in stream]
    risky = [stream for stream in watched if has_risk(stream["symbol"], stream["kind"])]
    for stream in watched:
        for figure in stream["failed_backtest"].split():
            stream[figure] = f"{stream[figure]:.4g} (fails its backtest)"
    tables = {
        "Streams": (streams, "state alert ticks last_time reference"),
        "Divergences": (watched, "ks hellinger wasserstein kl bandwidth discount"),
        "Risk": (risky, "level value_at_risk expected_shortfall volatility skewness kurtosis"),
        "Backtest": (
            risky,
            "pits uniformity_p independence_p var_breaches var_kupiec_p shortfall_p",
        ),
    }
    for title, (rows, names) in tables.items():
        keys = ["symbol", *names.split()]
        if rows:
            headers = [key.replace("_", " ") for key in keys]
            print_table(title, headers, ([row.get(key) for key in keys] for row in rows))


def alerts(
    symbols: SymbolsArgument = None,
    config: ConfigFlag = None,
    severity: Annotated[Severity, typer.Option(help="Leave out lesser severities.")] = "info",
    open_only: Annotated[bool, typer.Option("--open", help="Only episodes still open.")] = False,
    since: Annotated[str | None, typer.Option(help="Leave out what ended before this.")] = None,
    json: JsonFlag = False,
    symbol: SymbolsFlag = None,
) -> None:
    """List the stored episodes and incidents, oldest first."""
    from regimewatch.persistence.conditions import conditions
    from regimewatch.stream.acknowledgements import acknowledgement
    from regimewatch.stream.wording import budget_in_words

    earliest = parse_time(since) if since else None

    def is_wanted(each: "Episode | Incident") -> bool:
        recent = each.end is None or not (open_only or (earliest and each.end < earliest))
        return recent and SEVERITIES.index(each.severity) >= SEVERITIES.index(severity)

    configured = load_config(config)
    with open_repository(configured) as repository:
        rows = repository.streams(symbols or symbol)
        now = conditions(repository, rows, configured.settings)
        found = [
            (row["symbol"], episode)
            for row in rows
            for episode in repository.alerts(row["symbol"]) + repository.withdrawn(row["symbol"])
            if is_wanted(episode)
        ]
        incidents = list(filter(is_wanted, _incidents(repository, symbols or symbol)))
    found.sort(key=lambda pair: pair[1].start)
    if json:
        listing = [
            {"symbol": name, **each.as_row(), **acknowledgement(each)} for name, each in found
        ]
        streams = [{"symbol": name, **condition.as_json()} for name, condition in now.items()]
        print_json(
            {
                "alerts": listing,
                "streams": streams,
                "incidents": [each.as_row() for each in incidents],
            }
        )
    elif not rows:
        print_text(_NO_STREAMS)
    else:
        watched = [name for name, condition in now.items() if condition.watching]
        none = "No alerts." if len(watched) == len(now) else f"No alerts for {listed(watched)}."
        told = dict.fromkeys([*watched, *(name for name, _ in found)])
        budgets = {name: budget_in_words(configured.settings(name)) for name in told}
        print_episodes("Alerts", found, budgets, none if watched else "")
        print_incidents("Incidents", incidents)
        print_obstacles(now)


COMMANDS = [Command("status", status, "Store"), Command("alerts", alerts, "Store")]
