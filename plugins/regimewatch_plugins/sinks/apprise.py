"""Alerts as messages in chat, mail or a pager, through Apprise (github.com/caronc/apprise).

No error here may repeat the URL, which holds the service's token.
"""

import logging
from collections.abc import Mapping
from typing import Annotated, Any

import msgspec
from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType
from apprise.plugins.pagerduty import NotifyPagerDuty, PagerDutyAction

from regimewatch import InputError
from regimewatch.plugin import DeliveryError
from regimewatch.plugin.settings import about, convert, secret
from regimewatch_plugins.sinks.messages import episode_id, message_of

_TYPES = {"info": NotifyType.INFO, "warning": NotifyType.WARNING, "critical": NotifyType.FAILURE}


class Options(msgspec.Struct, kw_only=True):
    url: Any = None  # Checked by hand, because the schema's errors show the value.
    console: Annotated[
        Annotated[str, msgspec.Meta(pattern=r"^https?://[^\s?#]+$")] | None,
        about('The console\'s address for readers, such as "http://risk.example:9465".'),
    ] = None
    timeout: Annotated[
        Annotated[float, msgspec.Meta(gt=0, le=600)], about("Seconds that a message may take.")
    ] = 30.0


class AppriseSink:
    """One service. With several, a retry for one would repeat the message on the others."""

    def __init__(self, table: Mapping[str, Any]) -> None:
        self._options = convert(table, Options)
        # Its log may quote a URL that it cannot read, and the daemon reports failures itself.
        logging.getLogger("apprise").propagate = False
        self._service = _service(self._options.url)
        self._apprise = Apprise(self._service)

    def __call__(self, notice: Mapping[str, Any]) -> None:
        opens = notice["event"] != "close"
        if isinstance(self._service, NotifyPagerDuty):
            # One incident an episode, which its end resolves.
            self._service.action, self._service.dedup = PagerDutyAction.MAP, episode_id(notice)
        elif not opens and notice["outcome"] == "noted":
            return  # It closed as it opened, and one message is enough.
        message = message_of(notice, self._options.console)
        result = self._apprise.notify(
            message.body,
            message.title,
            _TYPES[notice["severity"]] if opens else NotifyType.SUCCESS,
            body_format=NotifyFormat.TEXT,
            interpret_escapes=False,
            timeout=self._options.timeout,
        )
        if not result:
            causes = " ".join(entry.message for entry in result.logs()) or "it gave no cause"
            raise DeliveryError(f"{self._service.service_name}: {causes}")


def _service(written: Any) -> Any:
    url = written if isinstance(written, str) else ""
    if url.startswith(("env:", "file:")):
        url = secret(url, "url")
    asset = AppriseAsset(
        app_id="regimewatch", app_desc="regimewatch", image_url_mask="", image_url_logo=""
    )
    service = Apprise.instantiate(url, asset=asset) if len(url.split()) == 1 else None
    if service is None:
        raise InputError(
            'url must be one Apprise URL, such as "slack://TOKEN_A/TOKEN_B/TOKEN_C", or "env:NAME" '
            'or "file:PATH" where one is kept. appriseit.com/services gives each service\'s form.'
        )
    return service
