"""The table of a group depends on its members' ticks, and on nothing else."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from regimewatch.config.groups import Group
from regimewatch.config.settings import StreamSettings
from regimewatch.engine.ticks import Ticks
from regimewatch.groups.alignment import FOREVER, Alignment, align
from regimewatch.groups.bars import usual_bar
from regimewatch.times import DAY, SECOND

HOUR = 3600 * SECOND


def group(**keys):
    return Group("g", {"members": ["*"], "bar": "1d", **keys}, StreamSettings())


def on_days(days):
    days = np.array(days, np.int64)
    return Ticks(days * DAY, days + 0.5)


def test_a_row_holds_each_members_sum_and_the_time_of_the_last_tick():
    rng = np.random.default_rng(0)
    series = {
        name: pd.Series(rng.standard_normal(count), np.sort(rng.integers(0, 60 * DAY, count)))
        for name, count in [("A", 400), ("B", 50), ("C", 90)]
    }
    table = align({n: Ticks(s.index.values, s.values) for n, s in series.items()}, group())
    sums = pd.DataFrame({n: s.groupby(s.index // DAY).sum() for n, s in series.items()})
    times = pd.concat(series.values()).index.to_series()
    assert table.closed >= 58
    np.testing.assert_allclose(table.values, sums[: table.closed])
    np.testing.assert_array_equal(table.times, times.groupby(times // DAY).max()[: table.closed])


@pytest.mark.parametrize(
    ("last_days", "wait", "closed"),
    [
        ((9, 9, 9), 1, 10),  # All are there.
        ((9, 9, 8), 1, 9),  # One may yet come.
        ((9, 9, 8), 0, 10),
        ((9, 8, 8), 0, 9),  # Most may yet come.
        ((9, 9, 7), 1, 9),  # It is on holiday.
        ((9, 9, 7), 2, 8),
        ((9, 6, 6), 1, 7),  # One that runs ahead does not take the others with it...
        ((9, 3, 3), 1, 10),  # ...until they are silent.
    ],
)
def test_a_row_closes_by_the_stated_rule(last_days, wait, closed):
    ticks = {name: on_days(range(last + 1)) for name, last in zip("ABC", last_days, strict=True)}
    assert align(ticks, group(wait=wait)).closed == closed


def test_a_member_that_ticks_often_is_awaited_until_its_next_bar():
    hourly = Ticks(np.arange(10 * 24) * HOUR, np.ones(10 * 24))
    assert align({"A": hourly, "B": on_days(range(10))}, group()).closed == 9


def test_silent_members_are_named_and_not_awaited():
    ticks = {"A": on_days(range(30)), "B": on_days(range(30)), "C": on_days(range(10))}
    table = align(ticks, group(members=["*", "never"]))
    assert (table.closed, table.silent()) == (30, ["C", "never"])


@given(st.integers(0, 2**32), st.integers(0, 3))
def test_any_order_of_arrival_gives_the_same_table_or_a_late_tick(seed, wait):
    rng, rule = np.random.default_rng(seed), group(wait=wait)
    counts = rng.integers(1, 50, 4)
    ticks = {
        name: Ticks(np.sort(rng.integers(0, 40 * DAY, count)), rng.standard_normal(count))
        for name, count in zip("ABCD", counts, strict=True)
    }
    columns = np.repeat(range(4), counts)
    every, table = Ticks.join(list(ticks.values())), Alignment("ABCD", DAY, wait)
    order = np.argsort(every.times + rng.integers(0, 2 * DAY, 4)[columns], kind="stable")
    for count, k in enumerate(order, 1):
        come = np.bincount(columns[order[:count]], minlength=4)
        fresh = align({name: ticks[name][:n] for name, n in zip(ticks, come, strict=True)}, rule)
        if table.add(columns[[k]], every[k : k + 1]) == FOREVER:
            table.closed = table.closable()[1]
            np.testing.assert_array_equal(table.values, fresh.values)
            np.testing.assert_array_equal(table.times, fresh.times)
        else:
            table = fresh


@pytest.mark.parametrize(
    ("times", "bar"),
    [
        (pd.bdate_range("2020-01-01", periods=20), DAY),
        (pd.date_range("2020-01-01", periods=20, freq="W"), DAY),
        (pd.date_range("2020-01-01", periods=20, freq="5min"), 300 * SECOND),
        (pd.date_range("2020-01-01", periods=5, freq="5min"), None),
    ],
)
def test_the_bar_is_the_members_pace(times, bar):
    assert usual_bar([times.as_unit("ns").asi8]) == bar
