"""Incidents in the daemon: what is stored, and what each kind of sink hears."""

import numpy as np
import pytest

import regimewatch
from regimewatch import InputError
from regimewatch.config.file import parse_config
from regimewatch.daemon.sinks import open_sink
from regimewatch.hooks.registry import Registry
from regimewatch.persistence.incidents import stored_incidents
from regimewatch.plugin import SinkFactory, hookimpl
from regimewatch_storage import tables
from tests.daemon.inside import batch
from tests.incidents import scripted
from tests.incidents.scripted import SETTINGS, WARMUP, day, market

GROUP = {"members": ["?"], "incident_quorum": 2, "reductions": ["portfolio"]}
SECTIONS = {"defaults": SETTINGS, "groups": {"book": GROUP}, "sinks": {"other": {"type": "log"}}}
CRASH = market(
    "ABCDE",
    130,
    ("A", "warning", 10, 50),
    ("B", "warning", 11, 51),
    ("C", "info", 12),
    ("A", "critical", 13),
    ("C", "critical", 14, 52),
    ("D", "critical", 15, 53),
    ("E", "critical", 90, 95),
    ("D", "warning", 120),
    ("E", "warning", 120),
)


class Desk:
    """A daemon, and what a sink with some options would have heard from it."""

    def __init__(self, daemon):
        self.daemon = daemon

    def feed(self, frame, **options):
        self.daemon.send(*(batch(symbol, frame[symbol]) | options for symbol in frame))
        self.daemon.settle()

    def feed_daily(self, frame):
        self.feed(frame[: WARMUP + 1])
        for row in range(WARMUP + 1, len(frame)):
            if abs(frame.iloc[row]).max() >= 0.1 or row == len(frame) - 1:
                self.feed(frame[: row + 1])

    def restart(self, **sections):
        self.daemon.crash()
        if sections:
            storage = {"url": self.daemon._config.storage.url}
            self.daemon._config = parse_config(SECTIONS | sections | {"storage": storage}, "test")
        self.daemon.start()

    def incidents(self):
        return [each.incident for each in stored_incidents(self.daemon.store)]

    def notices(self, **options):
        heard = []

        class Keeper:
            @hookimpl
            def regimewatch_sinks(self):
                return [SinkFactory("keeper", lambda table: heard.append)]

        config = parse_config({"sinks": {"keeper": options}}, "test")
        sink = open_sink("keeper", config, Registry([Keeper()]))
        for row in self.daemon.store.notices("other", 1000):
            sink(row["notice"])
        return [each for each in heard if each["symbol"] != "group:book:portfolio"]

    def heard(self, **options):
        return [f"{n['event']} {n['symbol']} {n['severity']}" for n in self.notices(**options)]


@pytest.fixture
def desk(inside, tmp_path):
    return Desk(inside(f"sqlite:///{tmp_path / 'store.db'}", [scripted], **SECTIONS))


def test_a_sink_hears_the_incident_in_place_of_all_but_the_first_and_the_lone(desk):
    desk.feed_daily(CRASH[: day(12)])
    desk.restart()
    desk.feed_daily(CRASH[: day(100)])
    assert desk.heard(incidents="instead") == [
        "open A warning",
        "open group:book warning",
        "open A critical",
        "update group:book critical",  # D then joins, but that does not double it.
        "close A warning",
        "close A critical",
        "close group:book critical",
        "open E critical",
        "close E critical",
    ]
    *_, ended = told = [each for each in desk.notices(incidents="also") if "incident" in each]
    assert [(each["number"], each["members"]) for each in told] == [(1, 2), (2, 3), (3, 4)]
    assert {each["incident"] for each in told} == {"2020-01-12T00:00:00Z"}
    assert (ended["end"], ended["still_open"]) == ("2020-02-22T00:00:00Z", ["D"])  # Day 52.

    every_alert = desk.notices()
    assert len(every_alert) == 14 and not any("replaced_by" in each for each in every_alert)
    assert len(desk.heard(incidents="also")) == 14 + 3
    assert desk.heard(incidents="instead", only={"severities": ["critical"]})[:4] == [
        "open A critical",
        "open group:book critical",
        "close A critical",
        "close group:book critical",
    ]
    for deaf in ({"symbols": ["?"]}, {"severities": ["info"]}):  # The incident would not pass.
        assert desk.heard(incidents="instead", only=deaf) == desk.heard(only=deaf) != []


def test_members_fed_in_any_order_through_kills_give_the_incidents_of_analyze_group(inside, url):
    desk, rng = Desk(inside(url, [scripted], **SECTIONS)), np.random.default_rng(0)
    sent = dict.fromkeys(CRASH, 0)
    while behind := [symbol for symbol, count in sent.items() if count < len(CRASH)]:
        symbol = str(rng.choice(behind))
        start, sent[symbol] = sent[symbol], sent[symbol] + int(rng.integers(10, 60))
        desk.feed(CRASH[[symbol]][start : sent[symbol]])
        if rng.random() < 0.15:
            desk.restart()
    offline = regimewatch.analyze_group(
        CRASH, plugins=[scripted], incident_quorum=2, reductions=["portfolio"], **SETTINGS
    ).incidents
    assert offline.symbols.tolist() == [list("ABCD"), list("DE")]
    assert [(each.summary, each.detected) for each in desk.incidents()] == [
        (row.summary, row.detected.value) for row in offline.itertuples()
    ]
    last_word = {each.get("incident"): each for each in desk.notices(incidents="instead")}
    left_open = [n["symbols"] for key, n in last_word.items() if key and n["event"] != "close"]
    assert left_open == [list("DE")]


def test_a_revision_tells_no_old_incident_again(desk):
    desk.feed_daily(CRASH)
    before, incidents = desk.heard(incidents="also"), desk.incidents()
    desk.feed(CRASH[day(2) : day(2)] * 0.5, revise=True)
    assert (desk.heard(incidents="also"), desk.incidents()) == (before, incidents)


@pytest.mark.parametrize("outcome", ["withdrawn", "group removed"])
def test_an_alert_is_sent_after_all_if_its_incident_is_undone(desk, outcome):
    pair = market("AB", 20, ("A", "critical", 10), ("B", "critical", 11))
    desk.feed_daily(pair)
    assert set(desk.daemon.daemon.incidents.replaced) == {("B", "critical")}
    if outcome == "withdrawn":
        desk.feed(pair[["A"]][day(10) : day(10)] * 0, revise=True)
    else:
        desk.restart(groups={})
    assert desk.heard(incidents="instead")[:4] == [
        "open A critical",
        "open group:book critical",
        "close group:book critical",
        "open B critical",
    ]
    assert desk.notices(incidents="instead")[2]["outcome"] == outcome
    assert desk.heard().count("open B critical") == 1
    assert not (desk.incidents() or desk.daemon.store.rows(tables.replaced_notices))
    assert not desk.daemon.daemon.incidents.replaced


def test_an_alert_is_not_sent_while_another_groups_incident_stands_in_for_it(desk):
    desk.restart(groups={"book": GROUP, "desk": GROUP})
    desk.feed_daily(market("AB", 20, ("A", "critical", 10), ("B", "critical", 11)))
    desk.restart(groups={"desk": GROUP})
    assert "open B critical" not in desk.heard(incidents="instead")
    assert desk.daemon.daemon.incidents.replaced["B", "critical"][0] == "desk"
    desk.restart(groups={})
    assert desk.heard(incidents="instead").count("open B critical") == 1


def test_a_revision_that_moves_an_alert_into_an_incident_gives_no_false_all_clear(desk):
    others = ("B", "critical", 11), ("C", "critical", 12)
    desk.feed_daily(market("ABC", 20, ("A", "critical", 10), *others))
    desk.feed(market("ABC", 20, ("A", "critical", 13), *others)[["A"]], revise=True)
    of_a = [each for each in desk.heard(incidents="instead") if " A " in each]
    assert of_a == ["open A critical", "close A critical", "open A critical"]


def test_a_new_group_finds_its_old_incidents_and_tells_only_of_the_open_one(desk):
    desk.restart(groups={})
    desk.feed(CRASH)
    desk.restart(groups={"book": GROUP})
    assert [each.end is None for each in desk.incidents()] == [False, True]
    told = [each for each in desk.heard(incidents="also") if "group" in each]
    assert told == ["open group:book warning"]


def test_a_wrong_choice_of_incidents_names_the_right_ones(plugins):
    config = parse_config({"sinks": {"log": {"incidents": True}}}, "test")
    with pytest.raises(InputError, match=r"\[sinks.log\].*incidents.*instead"):
        open_sink("log", config, plugins)
