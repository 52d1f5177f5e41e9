"""Alerts in the daemon's log. This sink is always on."""

import logging
from collections.abc import Mapping
from typing import Any

import msgspec

from regimewatch.plugin import Sink
from regimewatch.plugin.settings import convert

log = logging.getLogger(__name__)


class _NoOptions(msgspec.Struct):
    pass


def open_log(options: Mapping[str, Any]) -> Sink:
    convert(options, _NoOptions)
    return _write


def _write(notice: Mapping[str, Any]) -> None:
    if "incident" in notice and notice["event"] == "close":
        log.info("%(symbol)s: incident ended at %(end)s: %(outcome)s.", notice)
    elif "incident" in notice:
        log.warning("%(symbol)s: %(severity)s incident. %(summary)s", notice)
    elif notice["event"] == "open":
        log.warning("%(symbol)s: %(severity)s alert at %(start)s. %(summary)s", notice)
    elif notice["end"] != notice["start"]:
        log.info("%(symbol)s: %(severity)s alert ended at %(end)s: %(outcome)s.", notice)
