"""Checking a configuration against the plugins, at start and again on SIGHUP."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

from regimewatch.config.file import Config, load_config
from regimewatch.daemon.loop import RELOADED, Daemon
from regimewatch.daemon.outbox import SinkWorkers
from regimewatch.daemon.sinks import open_sinks
from regimewatch.errors import InputError, RegimewatchError
from regimewatch.groups.deriving import with_derived_settings
from regimewatch.hooks.parts import Sink
from regimewatch.hooks.registry import Registry

log = logging.getLogger(__name__)


@dataclass
class Reloads:
    """How many reloads the daemon has finished, and why it refused the last one, if it did."""

    count: int = 0
    refusal: str | None = None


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


def reload(path: Path | None, daemon: Daemon, sink_workers: SinkWorkers) -> str | None:
    """Put the file's stream settings, groups and sink options in force, or else return why not."""
    if path is None:
        log.warning("There is nothing to reload: the daemon was started without --config.")
        return None
    try:
        config = load_config(path)
        sinks = check(config, daemon.plugins)
        check(replace(config, source=daemon.config.source, sinks={}), daemon.plugins)
    except RegimewatchError as error:
        log.error("The old settings stay in force. %s", error)
        return str(error)
    daemon.reload(config)
    for name in sinks.keys() & sink_workers.keys():
        sink_workers[name].replace_sink(sinks[name])
    log.info("Reloaded %s.", path)
    remark_on_tables(config, daemon)
    if fixed := _needing_restart(daemon.config, config):
        log.warning("The changes to %s take a restart.", ", ".join(fixed))
    return None


def remark_on_tables(config: Config, daemon: Daemon) -> None:
    """Log the [streams] tables that match no stream, unless other daemons may hold those."""
    if not daemon.lease.shared and (remark := config.streams.remark(daemon.snapshots)):
        log.warning("%s", remark)


def _needing_restart(running: Config, wanted: Config) -> list[str]:
    sections = [
        name
        for name in vars(running)
        if name not in (*RELOADED, "derived", "sinks")
        and getattr(running, name) != getattr(wanted, name)
    ]
    sections += [f"sinks.{name}" for name in sorted(running.sinks.keys() ^ wanted.sinks.keys())]
    return [f"[{name}]" for name in sections]
