"""The webhook, and the outbox that feeds every sink."""

import base64
import os
import re
import socket
import subprocess
import threading
import time
from collections import Counter
from contextlib import closing, contextmanager, suppress
from email.utils import formatdate

import pytest
import standardwebhooks

import regimewatch
from regimewatch import InputError
from regimewatch.config.file import parse_config
from regimewatch.daemon import outbox
from regimewatch.daemon.local import free_port
from regimewatch.daemon.outbox import SinkWorkers
from regimewatch.daemon.service import check
from regimewatch.plugin import DeliveryError
from regimewatch_storage.store import Changes, Store
from tests.operations.markets import RECOVERED, SETTINGS, send
from tests.operations.servers import ROOT, eventually

SECRET = "whsec_" + base64.b64encode(b"made up for these tests alone").decode()
NOTICE = {"event": "open", "symbol": "SPX", "detector": "warning", "severity": "warning"}
NOTICE |= {"tick": 7, "start": "2020-03-02T00:00:00Z"}


@pytest.fixture(autouse=True)
def _secret(monkeypatch):
    monkeypatch.setenv("HOOK_SECRET", SECRET)


@pytest.fixture
def webhook(plugins):
    def open_(**options):
        table = {"type": "webhook", "secret": "env:HOOK_SECRET", **options}
        return check(parse_config({"sinks": {"desk": table}}, "test"), plugins)["desk"]

    return open_


@pytest.fixture(scope="module")
def is_genuine():
    """The receiver's check, as the manual prints it."""
    (code,) = re.findall(r"```python\n(.*?def is_genuine.*?)```", _manual(), re.DOTALL)
    names = {}
    exec(code, names)
    return names["is_genuine"]


def _manual():
    return (ROOT / "docs/webhook.md").read_text()


def test_the_manuals_check_takes_a_notice_and_no_altered_or_old_one(
    webhook, receiver, is_genuine, monkeypatch
):
    webhook(url=f"http://{receiver.address}/hook")(NOTICE)
    (request,) = receiver.requests
    assert request.json.items() >= NOTICE.items()
    assert is_genuine(request.headers, request.body, SECRET)
    assert not is_genuine(request.headers, request.body.replace(b"SPX", b"DAX"), SECRET)
    assert not is_genuine(request.headers, request.body, "another secret")
    assert not is_genuine({}, request.body, SECRET)
    later = time.time() + 600
    monkeypatch.setattr(time, "time", lambda: later)
    assert not is_genuine(request.headers, request.body, SECRET)


def test_a_repeated_notice_keeps_its_id_and_a_close_names_its_episode(webhook, receiver):
    for notice in (NOTICE, NOTICE, NOTICE | {"event": "close"}, NOTICE | {"tick": 8}):
        webhook(url=f"http://{receiver.address}")(notice)
    first, again, close, other = (request.json for request in receiver.requests)
    assert first["id"] == again["id"] == receiver.requests[0].headers["webhook-id"]
    assert len({first["id"], close["id"], other["id"]}) == 3
    assert first["episode"] == close["episode"] != other["episode"]


def test_only_the_chosen_severities_are_sent(webhook, receiver):
    sink = webhook(url=f"http://{receiver.address}", severities=["critical"])
    sink(NOTICE)
    sink(NOTICE | {"severity": "critical"})
    assert [request.json["severity"] for request in receiver.requests] == ["critical"]


@pytest.mark.parametrize("trouble", [302, 401, 500, "hangs", "refuses"])
def test_all_but_success_is_a_failure_that_shows_no_credentials(webhook, receiver, trouble):
    address = f"127.0.0.1:{free_port()}" if trouble == "refuses" else receiver.address
    if trouble == "hangs":
        receiver.answering.clear()
    receiver.status = trouble
    url = f"http://desk:pass%40word@{address}/token?key=token"
    with pytest.raises(ConnectionError) as failure:
        webhook(url=url, timeout=0.2 if trouble == "hangs" else 60)(NOTICE)
    assert address in str(failure.value)
    assert not re.search("desk|word|token", str(failure.value))
    if isinstance(trouble, int):
        (request,) = receiver.requests
        assert request.path == "/token?key=token"
        assert request.headers["authorization"] == "Basic ZGVzazpwYXNzQHdvcmQ="


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"url": None}, "url must be"),
        ({"url": "ftp://me:hunter2@127.0.0.1"}, "url must be"),
        ({"url": "http://me:hunter2/x@127.0.0.1"}, "url must be"),
        ({"url": "http://127.0.0.1/hunter2 x"}, "url must be"),
        ({"url": "env:NOT_SET_ANYWHERE"}, "NOT_SET_ANYWHERE holds nothing"),
        ({"secret": "hunter2"}, "say where it is kept"),
        ({"secret": ["hunter2"]}, "say where it is kept"),
        ({"severities": ["grave"]}, "severities cannot be"),
        ({"timeuot": 1}, 'Did you mean "timeout"'),
        ({"type": "webhok"}, 'Did you mean "webhook"'),
    ],
)
def test_a_bad_table_is_refused_without_repeating_a_secret(webhook, options, cause):
    with pytest.raises(InputError, match=rf"^\[sinks.desk\]: .*{cause}") as refusal:
        webhook(**{"url": "http://127.0.0.1:1"} | options)
    assert "hunter2" not in str(refusal.value)


@contextmanager
def answering_with(*pieces, pause=0.0):
    """A server that reads one request, and answers with these bytes."""

    def serve():
        with suppress(OSError), listener.accept()[0] as client:
            while not client.recv(2**16).endswith(b"}"):
                pass
            for piece in pieces:
                client.sendall(piece)
                time.sleep(pause)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"


def test_an_interim_answer_is_skipped_and_the_final_one_counts(webhook):
    interim = [b"HTTP/1.1 102 Processing\r\n\r\n", b"HTTP/1.1 103 Early Hints\r\n\r\n"]
    with answering_with(*interim, b"HTTP/1.1 204 No Content\r\n\r\n") as url:
        webhook(url=url)(NOTICE)
    with (
        answering_with(*interim, b"HTTP/1.1 500 Oops\r\nContent-Length: 0\r\n\r\n") as url,
        pytest.raises(DeliveryError, match="500"),
    ):
        webhook(url=url)(NOTICE)


def test_the_timeout_covers_an_answer_that_drips(webhook):
    answer = [bytes([byte]) for byte in b"HTTP/1.1 204 No Content\r\n\r\n"]
    with (
        answering_with(*answer, pause=0.1) as url,
        pytest.raises(DeliveryError, match=r"no answer in 0\.5 s"),
    ):
        webhook(url=url, timeout=0.5)(NOTICE)


@pytest.mark.parametrize(
    ("header", "seconds"), [("120", 120), ("date", 600), ("9" * 400, 3600), ("soon", 0), ("-5", 0)]
)
def test_retry_after_is_read_as_seconds_or_a_date(webhook, receiver, header, seconds):
    date = formatdate(time.time() + 600, usegmt=True)
    receiver.status, receiver.headers = 429, {"Retry-After": header.replace("date", date)}
    with pytest.raises(DeliveryError) as failure:
        webhook(url=f"http://{receiver.address}")(NOTICE)
    assert failure.value.retry_after == pytest.approx(seconds, rel=0.1)


@pytest.mark.parametrize("status", [410, 503])
def test_a_receiver_that_is_gone_or_asks_for_time_is_left_alone_until_a_reload(
    webhook, receiver, tmp_path, monkeypatch, status
):
    monkeypatch.setattr(outbox, "_FIRST_BACKOFF", 0.01)
    receiver.status, receiver.headers = status, {"Retry-After": "600"} if status == 503 else {}
    sink, failures = webhook(url=f"http://{receiver.address}"), Counter()
    with closing(Store(f"sqlite:///{tmp_path}/store.db", create=True)) as store:
        store.commit(Changes(outbox=[{"sink": "desk", "partition": 0, "notice": NOTICE}]))
        with closing(SinkWorkers({"desk": sink}, store, failures)) as workers:
            workers.start()
            eventually(lambda: failures, "it failed")
            time.sleep(0.3)
            assert len(receiver.requests) == 1 and workers["desk"].delay > 0
            receiver.status = 204
            workers["desk"].replace_sink(sink)
            eventually(lambda: not store.notices("desk", 1), "it was delivered", timeout=60)


@pytest.mark.parametrize("secret", [SECRET, "a secret that is long enough"])
def test_the_standards_own_verifier_takes_a_notice_with_the_secret_that_the_log_advises(
    webhook, receiver, monkeypatch, caplog, secret
):
    monkeypatch.setenv("HOOK_SECRET", secret)
    webhook(url=f"http://{receiver.address}")(NOTICE)
    if secret != SECRET:
        advice = re.search(r'"whsec_.*"', caplog.text)[0]
        shell = ["bash", "-c", f"printf %s {advice}"]
        secret = subprocess.check_output(shell, env=os.environ | {"SECRET": secret}, text=True)
    (request,) = receiver.requests
    assert standardwebhooks.Webhook(secret).verify(request.body, request.headers) == request.json


def test_a_sink_that_hangs_or_fails_holds_up_no_other_and_loses_nothing(tmp_path, caplog):
    got = {"steady": [], "flaky": [], "stuck": []}
    released, refusals, failures = threading.Event(), [RuntimeError(), SystemExit()], Counter()

    def flaky(notice):
        if notice["number"] == 120 and refusals:
            raise refusals.pop()
        got["flaky"].append(notice)

    def stuck(notice):
        released.wait()
        got["stuck"].append(notice)

    notices = [{"number": number} for number in range(250)]
    with closing(Store(f"sqlite:///{tmp_path}/store.db", create=True)) as store:
        store.commit(
            Changes(outbox=[{"sink": s, "partition": 0, "notice": n} for n in notices for s in got])
        )
        sinks = {"steady": got["steady"].append, "flaky": flaky, "stuck": stuck}
        with closing(SinkWorkers(sinks, store, failures)) as sink_workers:
            sink_workers.start()
            eventually(lambda: got["steady"] == got["flaky"] == notices, "two sinks were done")
            assert sink_workers["stuck"].delay > 0
            released.set()
            eventually(lambda: not any(store.notices(sink, 1) for sink in got), "all was sent")
    assert got["stuck"] == notices
    assert sink_workers["stuck"].delay == 0
    assert failures == {"sink:flaky": 2}
    assert re.findall(r"tries again in (\S+) s", caplog.text) == ["0.5", "1"]


def test_notices_outlive_a_failing_receiver_and_a_kill(start_daemon, receiver, is_genuine):
    receiver.status = 503
    hook = {"url": f"http://desk:hunter2@{receiver.address}/token", "secret": "env:HOOK_SECRET"}
    daemon = start_daemon(defaults=SETTINGS, **{"sinks.webhook": hook})
    send(daemon, SPX=RECOVERED)
    daemon.wait(lambda: daemon.metric("failures_total", component="sink:webhook"), "counted it")
    daemon.wait(lambda: daemon.metric("notices_delivered_total", sink="log"), "logged the alerts")
    assert daemon.metric("sink_delay_seconds", sink="webhook") > 0
    daemon.kill()

    alerts = regimewatch.analyze(RECOVERED, **SETTINGS).alerts
    count = len(alerts) + alerts["end"].count()
    receiver.status = 204
    daemon.start()
    daemon.wait(
        lambda: daemon.metric("notices_delivered_total", sink="webhook") == count, "sent all"
    )
    taken = [request.json for request in receiver.requests if request.status == 204]
    assert receiver.requests[0].json == taken[0]
    assert all(is_genuine(r.headers, r.body, SECRET) for r in receiver.requests if r.status == 204)
    for severity in ("info", "warning", "critical"):
        expected = [
            (event, f"{alert.start:%F}")
            for alert in alerts[alerts["severity"] == severity].itertuples()
            for event in (["open", "close"] if alert.end == alert.end else ["open"])
        ]
        sent = [(n["event"], n["start"][:10]) for n in taken if n["severity"] == severity]
        assert sent == expected != []
    tables = _manual() + (ROOT / "docs/alerts.md").read_text().partition("## Episodes")[2]
    keys = "".join(re.findall(r"^\| (`.*?) \|", tables.partition("An episode closes")[0], re.M))
    assert {*taken[0], "test"} == set(re.findall(r"`(\w+)`", keys))
    assert not re.search(f"hunter2|token|{SECRET[6:20]}", daemon.log.read_text())
