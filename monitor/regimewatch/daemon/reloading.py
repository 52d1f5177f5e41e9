"""Checking a configuration against the plugins, at start and again on SIGHUP."""

import logging
from dataclasses import dataclass, field, replace
from pathlib import Path

from regimewatch.config.file import Config, load_config
from regimewatch.daemon.loop import RELOADED, Daemon
from regimewatch.daemon.outbox import SinkWorkers
from regimewatch.daemon.sinks import open_sinks
from regimewatch.errors import InputError, RegimewatchError
from regimewatch.groups.deriving import with_derived_settings
from regimewatch.hooks.parts import Sink
from regimewatch.hooks.registry import Registry
from regimewatch.text import printable

log = logging.getLogger(__name__)


@dataclass
class Reloads:
    """How many reloads the daemon has finished, and why it refused the last one, if it did."""

    count: int = 0
    refusal: str | None = None
    remarks: list[str] = field(default_factory=list)
    """On what looks like a mistake in the settings that the last one put in force."""


def check(config: Config, plugins: Registry) -> dict[str, Sink]:
    """Raise if the configuration names what is not installed; otherwise give its sinks."""
    if plugins.sources[config.source.type].partitioned and config.groups:
        raise InputError(
            f'A group needs all its members on one daemon, and the source "{config.source.type}" '
            "divides symbols among several. Remove [groups], or watch those on a daemon of their "
            'own with the source "zeromq".'
        )
    with_derived_settings(config, plugins)
    for settings in (config.defaults, *config.streams.values()):
        plugins.check(settings)
    return open_sinks(config, plugins)


def reload(path: Path | None, daemon: Daemon, sink_workers: SinkWorkers, told: Reloads) -> None:
    """Put the file's stream settings, groups and sink options in force, or else tell why not."""
    told.refusal, told.remarks = None, []
    if path is None:
        log.warning("There is nothing to reload: the daemon was started without --config.")
        return
    try:
        config = load_config(path)
        sinks = check(config, daemon.plugins)
        check(replace(config, source=daemon.config.source, sinks={}), daemon.plugins)
    except RegimewatchError as error:
        log.error("The old settings stay in force. %s", error)
        told.refusal = str(error)
        return
    daemon.reload(config)
    for name in sinks.keys() & sink_workers.keys():
        sink_workers[name].replace_sink(sinks[name])
    log.info("Reloaded %s.", path)
    told.remarks = remark_on_tables(config, daemon)
    if fixed := _needing_restart(daemon.config, config):
        log.warning("The changes to %s take a restart.", ", ".join(fixed))


def remark_on_tables(config: Config, daemon: Daemon) -> list[str]:
    """Log and give the names that match no stream, unless other daemons may hold those."""
    if daemon.lease.shared:
        return []
    remarks = list(filter(None, [config.streams.remark(daemon.snapshots)]))
    for name, group in config.groups.items() if daemon.snapshots else ():
        for symbol in [each for each in group.named if each not in daemon.snapshots][:5]:
            remarks.append(f'Group {name} goes without "{printable(symbol)}", as it has no tick.')
    for remark in remarks:
        log.warning("%s", remark)
    return remarks


def _needing_restart(running: Config, wanted: Config) -> list[str]:
    sections = [
        name
        for name in vars(running)
        if name not in (*RELOADED, "derived", "sinks")
        and getattr(running, name) != getattr(wanted, name)
    ]
    sections += [f"sinks.{name}" for name in sorted(running.sinks.keys() ^ wanted.sinks.keys())]
    return [f"[{name}]" for name in sections]
