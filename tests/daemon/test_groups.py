"""Live groups: whatever the order of arrival and the restarts, they equal `analyze_group`."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from regimewatch import InputError, Publisher, analyze_group
from regimewatch.config.file import parse_config
from regimewatch.daemon.groups import live
from regimewatch.daemon.reloading import check
from regimewatch.plugin import hookimpl
from regimewatch_plugins.reductions.portfolio import Portfolio
from regimewatch_storage import tables
from tests.daemon.inside import batch, nanoseconds, stored
from tests.groups.test_analyze_group import market
from tests.support import QUICK

WEIGHTS = {"A": 1.0, "B": 0.5, "C": -0.25, "D": 0.5}
# Members that never warm up need no calibration, and their group does not wait for one.
SECTIONS = {"defaults": QUICK, "streams": {"?": {"warmup": 5000, "history": 5000}}}
PORTFOLIO = "group:book:portfolio"


RETURNS = market((640, 0.1), (70, 0.9), (50, 0.1))
RETURNS.iloc[640:710] *= 6
PRICES = 100 * np.exp(RETURNS.cumsum())
PRICES.iloc[[100, 560, 561, 655], 0] = np.nan  # Holidays.
PRICES.iloc[600:, 1] /= 4  # A split.
PRICES.iloc[720:, 3] = np.nan  # A delisting.


def ticks(prices, **options):
    columns = (prices[symbol].dropna() for symbol in prices)
    return [
        {"symbol": each.name, "time": nanoseconds(each).tolist(), "price": each.tolist(), **options}
        for each in columns
        if len(each)
    ]


def shuffled(prices, seed):
    """Single ticks in each member's own order. Now and then one member falls days behind."""
    rng, arrivals = np.random.default_rng(seed), []
    for own in ticks(prices):
        rows = np.flatnonzero(prices[own["symbol"]].notna())
        delays = rng.random(len(rows)) + 4 * (rng.random(len(rows)) < 0.02)
        due = np.maximum.accumulate(rows + delays)
        arrivals += zip(due, own["time"], [own["symbol"]] * len(due), own["price"], strict=True)
    return [{"symbol": s, "time": t, "price": p} for _, t, s, p in sorted(arrivals)]


def assert_is_the_group_analysis(url, frame, kind="price", **table):
    with warnings.catch_warnings(action="ignore"):
        result = analyze_group(frame, kind, **table, **QUICK)
    for name, expected in result.streams.items():
        record = stored(url, f"group:book:{name}")
        watched = record.ticks[record.warmup :]
        np.testing.assert_array_equal(watched.times, nanoseconds(expected.ticks))
        np.testing.assert_array_equal(watched.values, expected.ticks.value)
        np.testing.assert_array_equal(record.statistics[record.warmup :, 0], expected.ticks.pit)
        assert [(e.start, e.onset_summary, e.summary) for e in record.episodes] == [
            (row.start.value, row.onset_summary, row.summary)
            for row in expected.alerts.itertuples()
        ]
    return result


class Book:
    def __init__(self, inside, url, plugins=(), **table):
        self.inside = inside(url, plugins, **SECTIONS, groups={"book": table})
        self.url = url

    def feed(self, *objects):
        self.inside.send(*objects)
        self.settle()

    def settle(self):
        self.inside.daemon._next_review = 0
        self.inside.daemon.maintain()
        self.inside.maintain_until(lambda: self.inside.daemon.groups.settled)
        self.inside.settle()

    def restart(self):
        self.inside.crash()
        self.inside.start()

    def reload(self, **groups):
        daemon = self.inside.daemon
        daemon.reload(parse_config(SECTIONS | {"groups": groups}, "test"))
        self.settle()

    def notices(self):
        return [row["notice"] for row in self.inside.store.notices("log", 1000)]


@pytest.fixture
def book(inside, tmp_path, monkeypatch):
    monkeypatch.setattr(live, "QUIET_SECONDS", 0.01)
    monkeypatch.setattr(live, "_REST", 0)
    return lambda **table: Book(inside, f"sqlite:///{tmp_path}/store.db", **table)


@pytest.mark.parametrize("seed", [0, 1])
def test_shuffled_ticks_and_crashes_change_nothing(book, seed):
    book, rng = book(weights=WEIGHTS), np.random.default_rng(seed)
    for history in ticks(PRICES[:590]):
        book.feed(history)
    arrivals = shuffled(PRICES[590:], seed)
    while arrivals:
        count = rng.integers(1, 8)
        book.inside.send(*arrivals[:count])
        del arrivals[:count]
        if (luck := rng.random()) < 0.04:
            book.restart()
        elif luck < 0.4:
            book.settle()
        else:
            book.inside.daemon.maintain()
    book.settle()
    result = assert_is_the_group_analysis(book.url, PRICES, weights=WEIGHTS)
    assert {"correlation", "critical"} <= {*result.alerts.detector}
    assert not book.inside.daemon.failures["plugin"]


def test_a_complete_bar_alerts_in_the_commit_of_its_last_tick_and_names_members(book):
    book, returns = book(members=["?"]), RETURNS[:690]
    book.feed(*(batch(symbol, returns[symbol][:630]) for symbol in returns))
    for row in range(630, len(returns)):
        book.inside.send(*(batch(symbol, returns[symbol][row : row + 1]) for symbol in returns))
        assert book.inside.repository.streams([PORTFOLIO])[0]["watched"] == row + 1
    told = {(n["symbol"], n["severity"]): n["summary"] for n in book.notices()}
    assert "The members that contributed most" in told[PORTFOLIO, "critical"]
    assert "The average correlation was" in told["group:book:dependence", "warning"]
    assert_is_the_group_analysis(book.url, returns, "return")


def test_a_revision_of_a_member_withdraws_the_portfolios_alert(book):
    book, right = book(weights=WEIGHTS, reductions=["portfolio"]), PRICES[:590]
    wrong = right.copy()
    wrong.iloc[570:, 2] *= np.exp(np.resize([0.2, 0.1, -0.15, -0.25, 0.15], 20).cumsum())
    book.feed(*ticks(wrong))
    assert any(each.end is None for each in stored(book.url, PORTFOLIO).episodes)
    book.inside.send(*ticks(right[["C"]], revise=True))
    book.restart()
    book.settle()
    assert_is_the_group_analysis(book.url, right, weights=WEIGHTS, reductions=["portfolio"])
    withdrawn = [each for each in book.notices() if each["outcome"] == "withdrawn"]
    assert {each["symbol"] for each in withdrawn} == {PORTFOLIO}
    assert {each["summary"].count("The members that") for each in book.notices()} == {1}


def test_a_named_member_that_joins_with_a_history_counts_despite_a_crash(book):
    book = book(weights=WEIGHTS, reductions=["portfolio"])
    book.feed(*ticks(PRICES[["A", "B", "C"]]))
    book.inside.send(*ticks(PRICES[["D"]]))
    book.restart()
    book.settle()
    assert_is_the_group_analysis(book.url, PRICES, weights=WEIGHTS, reductions=["portfolio"])


def test_a_reload_derives_the_history_afresh_even_if_that_is_shorter(book):
    book = book(weights=WEIGHTS, reductions=["portfolio"])
    book.feed(*ticks(PRICES))
    book.reload()
    book.feed(*ticks(PRICES[["A"]][-1:].shift(1, "D")))
    table = {"weights": {"B": 1, "D": -1}, "reductions": ["portfolio"], "wait": 60}
    book.reload(book=table)
    result = assert_is_the_group_analysis(book.url, PRICES, **table)
    assert result.portfolio.ticks.index[-1] < PRICES.index[-30]


def test_a_silent_member_is_named_and_does_not_stall_its_group(book, caplog, cli, tmp_path):
    book = book(members=["?"], reductions=["portfolio"])
    book.feed(*ticks(PRICES))
    book.settle()
    assert stored(book.url, PORTFOLIO).ticks.times[-1] == PRICES.index[-1].value
    assert "Group book goes on without: D." in caplog.text
    config = tmp_path / "desk.toml"
    config.write_text(f'[storage]\nurl = "{book.url}"\n[groups.book]\nmembers = ["?"]\n')
    assert "Group book: It goes on without D, for want of ticks." in str(
        cli("status", "--config", config)
    )


def test_no_sender_can_move_a_derived_stream_and_levels_are_left_out(book, caplog):
    book = book(members=["?"], reductions=["portfolio"])
    book.feed(*ticks(PRICES[:100]), {"symbol": "L", "time": 1, "level": 3.0})
    for day in (100, 101):
        book.feed({"symbol": PORTFOLIO, "time": PRICES.index[day].value, "return": 0.5})
    assert book.inside.daemon.rejections.counts["derived"] == 2
    assert len(stored(book.url, PORTFOLIO).ticks) == 99
    assert "Group book goes without L, as levels do not add up." in caplog.text


def test_a_reduction_that_raises_costs_only_its_group_and_only_until_it_is_mended(book, caplog):
    class Brittle(Portfolio):
        name, broken = "brittle", False

        def reduce(self, rows, start):
            assert not self.broken, "a bug"
            return super().reduce(rows, start)

        @hookimpl
        def regimewatch_reductions(self):
            return [self]

    brittle = Brittle()
    book = book(plugins=[brittle], members=["?"], reductions=["brittle"])
    book.feed(*ticks(PRICES[:50]))
    brittle.broken = True
    book.feed(*ticks(PRICES[50:60]))
    assert "Group book is not derived until this is mended" in caplog.text
    assert len(stored(book.url, "A").ticks) == 59
    assert book.inside.store.rows(tables.groups)[0]["stale_since"] is not None
    brittle.broken = False
    book.restart()
    book.settle()
    assert len(stored(book.url, "group:book:brittle").ticks) == 59


def test_a_cluster_refuses_groups_at_start(plugins):
    config = parse_config({"groups": {"book": {"members": ["?"]}}}, "test")
    nats = parse_config({"source": {"type": "nats", "endpoint": "nats://127.0.0.1:1"}}, "test")
    with pytest.raises(InputError, match="A group needs all its members on one daemon"):
        check(replace(config, source=nats.source), plugins)


def test_a_real_daemon_that_is_killed_equals_the_analysis(new_daemon, cli):
    daemon = new_daemon(**SECTIONS, groups={"book": {"weights": WEIGHTS}})
    daemon.start()
    with Publisher(daemon.endpoint) as feed:
        for number, tick in enumerate(shuffled(PRICES, seed=2)):
            feed.send(tick["symbol"], tick["time"], tick["price"], kind="price")
            if number in (1000, 2500, 2700):
                feed.flush()
            if number in (1100, 2600, 2750):
                daemon.kill()
                daemon.start()
    for reduction in ("portfolio", "dependence"):
        last = PRICES.index[-1].timestamp()
        labels = {"symbol": f"group:book:{reduction}"}
        daemon.wait(
            lambda labels=labels, last=last: (
                daemon.metric("last_tick_timestamp_seconds", **labels) == last
                and daemon.metric("group_stale", group="book") == 0
                and daemon.metric("stream_state", state="watching", **labels) == 1
            ),
            "watched the group",
        )
    daemon.wait(lambda: daemon.metric("group_silent_members", group="book") == 1, "missed D")
    assert_is_the_group_analysis(daemon.sections["storage"]["url"], PRICES, weights=WEIGHTS)
    daemon.configure(groups={"book": {"weights": WEIGHTS | {"TYPO": 1}}})
    told = cli("reload", daemon.process.pid, "--config", daemon.config).err
    assert 'Group book goes without "TYPO", as it has no tick.' in told


def test_an_import_derives_the_group(cli, tmp_path):
    PRICES.rename_axis("date").to_csv(tmp_path / "closes.csv")
    settings = "\n".join(f"{key} = {value}" for key, value in QUICK.items())
    url, config = f"sqlite:///{tmp_path}/store.db", tmp_path / "desk.toml"
    config.write_text(
        f'[storage]\nurl = "{url}"\n[defaults]\n{settings}\n[groups.book]\nmembers = ["?"]\n'
    )
    cli("import", tmp_path / "closes.csv", "--kind", "price", "--config", config)
    assert_is_the_group_analysis(url, PRICES)
