"""Alerts as signed HTTP requests, in the form of Standard Webhooks (standardwebhooks.com).

No error here may repeat the secret, or more of the URL than its host: a path is often a token.
"""

import asyncio
import base64
import hmac
import ipaddress
import logging
import math
import ssl
import time
import urllib.request
from collections.abc import Mapping
from contextlib import closing
from datetime import UTC
from email.utils import parsedate_to_datetime
from functools import cached_property
from http import HTTPStatus
from typing import Annotated, Any
from urllib.parse import SplitResult, unquote, urlsplit

import msgspec

from regimewatch import InputError
from regimewatch.plugin import SEVERITIES, DeliveryError, Severity
from regimewatch.plugin.settings import about, convert, secret
from regimewatch_plugins.sinks.messages import episode_id

log = logging.getLogger(__name__)

_SHORTEST_KEY = 16
_LONGEST_WAIT_SECONDS = 3600
_RECIPE = 'Make one with: echo "whsec_$(openssl rand -base64 32)"'


class Options(msgspec.Struct, kw_only=True):
    # These two are checked by hand, because the schema's errors show the value.
    url: Any = None
    secret: Any = None
    severities: Annotated[tuple[Severity, ...], about("Severities to send.")] = SEVERITIES
    timeout: Annotated[
        Annotated[float, msgspec.Meta(gt=0, le=600)], about("Seconds that a request may take.")
    ] = 10.0


class Webhook:
    def __init__(self, table: Mapping[str, Any]) -> None:
        self._options = options = convert(table, Options)
        self.severities = options.severities
        url = _url(options.url)
        self._key = _key(options.secret)
        self._host = url.netloc.rpartition("@")[2]
        self._url = url._replace(netloc=self._host, fragment="").geturl()
        self._headers = {"Content-Type": "application/json", "User-Agent": "regimewatch"}
        if url.username is not None:
            login = f"{unquote(url.username)}:{unquote(url.password or '')}"
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        self._proxy = _proxy(url)

    def __call__(self, notice: Mapping[str, Any]) -> None:
        if notice["severity"] not in self.severities:
            return
        episode = episode_id(notice)
        number = f"-{notice['number']}" if "incident" in notice else ""
        identity, now = f"{episode}-{notice['event']}{number}", str(int(time.time()))
        body = msgspec.json.encode({"id": identity, "episode": episode, **notice})
        headers = {
            "webhook-id": identity,
            "webhook-timestamp": now,
            "webhook-signature": signature(self._key, identity, now, body),
        }
        # Not asyncio.run, which would wait past the timeout for a lookup of the host that hangs.
        with closing(asyncio.new_event_loop()) as loop:
            status, retry_after = loop.run_until_complete(self._post(body, self._headers | headers))
        if status == HTTPStatus.GONE:
            raise DeliveryError(f"{self._host}: it answered 410, so it wants no more", math.inf)
        if not 200 <= status < 300:
            raise DeliveryError(f"{self._host}: it answered {status}", _seconds(retry_after))

    async def _post(self, body: bytes, headers: dict[str, str]) -> tuple[int, str]:
        """The status and the Retry-After of the answer. The timeout covers the whole exchange."""
        import aiohttp
        from yarl import URL

        try:
            async with (
                asyncio.timeout(self._options.timeout),
                aiohttp.ClientSession(timeout=aiohttp.ClientTimeout()) as session,
                session.post(
                    URL(self._url, encoded=True),
                    data=body,
                    headers=headers,
                    allow_redirects=False,  # A redirect is followed with a GET, without the notice.
                    proxy=self._proxy,
                    ssl=self._authorities if self._url.startswith("https") else True,
                ) as answer,
            ):
                return answer.status, answer.headers.get("Retry-After", "")
        except TimeoutError:
            cause = f"no answer in {self._options.timeout:g} s"
        except aiohttp.ClientConnectorError as error:
            cause = str(error.os_error)
        except (aiohttp.ClientError, OSError, ValueError) as error:
            cause = type(error).__name__  # Its text may echo the request.
        raise DeliveryError(f"{self._host}: {cause}")

    @cached_property
    def _authorities(self) -> ssl.SSLContext:
        return ssl.create_default_context()


def signature(key: bytes, identity: str, timestamp: str, body: bytes) -> str:
    """HMAC-SHA256 of "identity.timestamp.body". This is the standard's own example:

    >>> key = base64.b64decode("MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw")
    >>> signature(key, "msg_p5jXN8AQM9LWM0D4loKWxJek", "1614265330", b'{"test": 2432232314}')
    'v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE='
    """
    digest = hmac.digest(key, f"{identity}.{timestamp}.".encode() + body, "sha256")
    return f"v1,{base64.b64encode(digest).decode()}"


def _url(written: Any) -> SplitResult:
    text = written if isinstance(written, str) else ""
    if text.startswith(("env:", "file:")):
        text = secret(text, "url")
    try:
        url = urlsplit(text)
        plain = text.isascii() and text.isprintable() and " " not in text
        if plain and url.scheme in ("http", "https") and url.hostname and url.port != 0:
            return url
    except ValueError:
        pass
    raise InputError(
        'url must be an address such as "https://example.com/alerts", with spaces and other '
        'special characters percent-encoded, or "env:NAME" or "file:PATH" where one is kept.'
    )


def _key(reference: Any) -> bytes:
    text = secret(reference if isinstance(reference, str) else "", "secret")
    key = text.encode(errors="surrogateescape")
    if text.startswith("whsec_"):
        try:
            key = base64.b64decode(text.removeprefix("whsec_") + "==")
        except ValueError:
            key = b""
    else:
        # Receivers that were set up for such a secret take its text as the key, so that must stay.
        log.warning(
            "A webhook's secret does not begin with whsec_, so its text is the key, which a "
            "Standard Webhooks library would read as base64. Give such a library "
            '"whsec_$(printf %s "$SECRET" | base64 -w0)", which is the same key.',
            "%s",
        )
    if not key:
        raise InputError(f"secret begins with whsec_, so the rest must be base64. {_RECIPE}")
    if len(key) < _SHORTEST_KEY:
        log.warning("A webhook's secret is short enough to be guessed. %s", _RECIPE)
    return key


def _seconds(retry_after: str) -> float:
    """The wait that a Retry-After header asks for, in seconds or as a date; 0 if it is neither."""
    try:
        if retry_after.strip().isdecimal():
            seconds = float(retry_after)
        else:
            date = parsedate_to_datetime(retry_after)
            seconds = math.ceil(date.replace(tzinfo=date.tzinfo or UTC).timestamp() - time.time())
    except (ValueError, OverflowError):
        return 0
    return min(max(seconds, 0), _LONGEST_WAIT_SECONDS)


def _proxy(url: SplitResult) -> str | None:
    """The proxy that the environment sets for this URL."""
    host = url.hostname or ""
    if _is_loopback(host) or urllib.request.proxy_bypass(url.netloc.rpartition("@")[2]):
        return None
    proxy = urllib.request.getproxies().get(url.scheme)
    return proxy if proxy is None or "://" in proxy else f"http://{proxy}"


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
