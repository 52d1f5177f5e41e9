"""Many streams that each get a tick a commit, as from a real feed."""

import threading

import numpy as np
import pytest

import regimewatch
from regimewatch.daemon.journal import compactor
from regimewatch.daemon.streams.live import LiveStream
from regimewatch.daemon.streams.publishing import CROWD
from regimewatch.persistence.conditions import conditions
from regimewatch.persistence.journal import Journal
from regimewatch.stream import sharing
from tests.daemon.inside import assert_is_the_analysis, nanoseconds, stored
from tests.support import QUICK, shifting

WARM, STREAMS = 600, CROWD + 4
RETURNS = [shifting((700, 0.01), (60, 0.05), (190, 0.01), seed=n) for n in range(STREAMS)]
TIMES = nanoseconds(RETURNS[0]).tolist()
PRICES = [100 * np.exp(each.cumsum()) for each in RETURNS]


def ticks(rows):
    """Even streams send returns, and odd ones prices."""
    return [
        {"symbol": f"S{n}", "time": TIMES[rows], kind: columns[n].to_numpy()[rows].tolist()}
        for n in range(STREAMS)
        for kind, columns in [("price", PRICES) if n % 2 else ("return", RETURNS)]
    ]


@pytest.fixture
def market(tmp_path, inside):
    daemon = inside(url := f"sqlite:///{tmp_path}/store.db", defaults=QUICK)
    daemon.url = url
    daemon.send(ticks(slice(WARM)))
    daemon.settle()
    return daemon


def test_every_stream_equals_its_analysis_through_a_crash_of_market_and_daemon(market, monkeypatch):
    monkeypatch.setattr(compactor, "_TAIL_BYTES", 500_000)
    monkeypatch.setattr(sharing, "_MONITORS_A_TURN", 2)  # So that threads share the step.
    for row in range(WARM, len(TIMES)):
        market.send(ticks(row))
        market.daemon.maintain()
        if row in (640, 705, 730, 731):
            market.crash()
            market.start()
    market.settle()
    for n in range(STREAMS):
        record = stored(market.url, f"S{n}")
        if n % 2:
            result = regimewatch.analyze(PRICES[n], kind="price", **QUICK)
            returns = RETURNS[n][1:].copy()
            returns[:] = record.ticks.values
            np.testing.assert_allclose(returns, RETURNS[n][1:], atol=1e-12)
        else:
            result, returns = regimewatch.analyze(RETURNS[n], **QUICK), RETURNS[n]
        assert_is_the_analysis(record, returns, result)
        assert "critical" in [episode.severity for episode in record.episodes]


def test_python_does_not_turn_to_a_stream_for_an_ordinary_tick(market, monkeypatch):
    market.send(ticks(WARM))
    turns = []
    for name in ("take", "carry_on", "hand_over", "snapshot"):
        method = getattr(LiveStream, name)
        monkeypatch.setattr(LiveStream, name, lambda *a, m=method: turns.append(m) or m(*a))
    for row in range(WARM + 1, WARM + 81):
        market.send(ticks(row))
    assert market.repository.streams(["S1"])[0]["watched"] == WARM + 80
    assert len(turns) < 0.05 * 80 * STREAMS


def test_judging_every_stream_reads_the_tail_no_more(market, monkeypatch):
    market.send(ticks(WARM))
    rows = market.repository.streams()
    monkeypatch.setattr(Journal, "_tail", None)
    judged = conditions(market.repository, rows, market.daemon.config.settings, now=2**62)
    assert all(row["tail"] and "stale" in judged[row["symbol"]].obstacles for row in rows)


def test_a_scrape_sees_every_commit_although_a_crowd_takes_no_snapshots(market):
    daemon = market.daemon
    for row in range(WARM, WARM + 3):
        market.send(ticks(row))
    assert min(each.accepted for each in daemon.snapshots.values()) == WARM
    daemon._running = True
    scrape = threading.Thread(target=daemon.await_snapshots)
    scrape.start()
    market.maintain_until(lambda: not scrape.is_alive())
    assert {each.accepted for each in daemon.snapshots.values()} == {WARM + 3}
