"""The rule that gathers members' alerts into incidents."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy import stats

from regimewatch import InputError
from regimewatch.config.groups import Group
from regimewatch.config.settings import StreamSettings
from regimewatch.incidents.quorum import quorum
from regimewatch.incidents.search import IncidentSearch
from regimewatch.stream.events import Episode, Reference
from regimewatch.times import DAY, SECOND, parse_time

EPOCH = parse_time("2020-01-01")


def episode(severity, start, end=None, value=1.0, step=DAY, epoch=EPOCH):
    """From day to day, or in other steps."""
    time = epoch + start * step
    times = {"start": time, "peak": time, "since": time, "end": end and epoch + end * step}
    numbers = {"value": value, "threshold": 0.5, "peak_value": value}
    words = {"statistic": "ks", "peak_statistic": "ks", "summary": ""}
    return Episode(
        detector=severity, severity=severity, tick=500 + start, **times, **numbers, **words
    )


def search_of(symbols="ABCDEFGHIJ", last_of_warmup=EPOCH - DAY, **table):
    search = IncidentSearch(Group("book", {"members": ["*"], **table}, StreamSettings()))
    for symbol in symbols:
        search.watch(symbol, Reference(tick=500, time=last_of_warmup, adopted=500, reason="warmup"))
    return search


def incidents(*alerts, search=None, **timing):
    """Of ten members, where the quorum is three critical alerts or four warnings."""
    search = search or search_of()
    for symbol, *rest in alerts:
        search.put(symbol, episode(*rest, **timing))
    search.refresh()
    return search.incidents


def days(*times):
    return tuple(time and (time - EPOCH) // DAY for time in times)


def test_an_incident_starts_with_its_first_alert_and_ends_when_a_quarter_are_left():
    (found,) = incidents(
        ("C", "critical", 10, 50),
        ("A", "critical", 12, 60),
        ("B", "critical", 12, 70, 9.0),
        ("D", "critical", 40),
    )
    assert days(found.start, found.detected, found.latest, found.end) == (10, 12, 40, 70)
    assert found.still_open == ["D"]
    assert found.summary == (
        "4 of 10 members since 2020-01-11, led by C, B and A. All raised a critical alert."
    )


def test_alerts_that_are_too_few_too_far_apart_or_never_open_together_are_no_incident():
    assert not incidents(("A", "critical", 1), ("B", "critical", 1), ("C", "warning", 1))
    assert not incidents(("A", "critical", 1), ("B", "critical", 20), ("C", "critical", 32))
    assert not incidents(("A", "critical", 1, 2), ("B", "critical", 3), ("C", "critical", 4))


def test_a_member_that_moves_alone_stays_outside_an_open_incident():
    crowd = [(symbol, "warning", 1) for symbol in "ABCD"]
    (found,) = incidents(*crowd, ("E", "critical", 2), ("F", "warning", 40))
    assert (found.symbols(), found.severity) == (list("ABCD"), "warning")


def test_a_second_crash_is_a_second_incident_though_the_first_is_open():
    first, second = ([(s, "critical", t) for s in who] for who, t in (("ABC", 1), ("DEF", 60)))
    assert [each.symbols() for each in incidents(*first, *second)] == [list("ABC"), list("DEF")]


@pytest.mark.parametrize(
    ("table", "step", "epoch", "reach"),
    [
        ({"incident_window": "5d"}, DAY, EPOCH, 5),
        ({"incident_window": 7}, 60 * SECOND, EPOCH, 7),
        ({"horizon": "1d"}, 60 * SECOND, EPOCH, 120),
        ({}, SECOND, 500 * SECOND, 21),  # Ticks that are only numbered count as trading days.
    ],
)
def test_the_window_is_a_duration_or_ticks_or_a_twelfth_of_the_horizon(table, step, epoch, reach):
    for gap, expected in ((reach, 1), (reach + 1, 0)):
        search = search_of("AB", epoch - step, **table)
        alerts = ("A", "warning", 3), ("B", "warning", 3 + gap)
        assert len(incidents(*alerts, search=search, step=step, epoch=epoch)) == expected


@pytest.mark.parametrize("table", [{"incident_window": "soon"}, {"incident_quorum": 1}])
def test_a_bad_setting_is_named(table):
    with pytest.raises(InputError, match=next(iter(table))):
        search_of(**table)


@pytest.mark.parametrize("size", [10, 64, 500, 10_000])
def test_the_quorum_is_the_binomial_quantile(size):
    assert quorum(size, "warning", 0.05) == stats.binom.isf(1e-3, size, -np.expm1(-0.5 / 12)) + 1


STEPS = st.tuples(
    st.sampled_from("ABCDE"),
    st.sampled_from(["warning", "critical"]),
    st.integers(1, 30).map(lambda number: 4 * number),
    st.none() | st.integers(0, 60) | st.just("withdrawn"),
)


@settings(max_examples=200, deadline=None)
@given(st.lists(STEPS, min_size=15, max_size=50))
def test_alerts_that_come_change_and_go_in_any_order_give_what_one_search_gives(steps):
    stepwise, at_once, standing = search_of(incident_quorum=2), search_of(incident_quorum=2), {}
    for symbol, severity, start, length in steps:
        alert = episode(severity, start)
        key = symbol, alert.tick, severity
        if length == "withdrawn":
            standing.pop(key, None)
            stepwise.withdraw(key)
        else:
            standing[key] = replace(alert, end=(length and alert.start + length * DAY) or None)
            stepwise.put(symbol, standing[key])
        stepwise.refresh()
    for (symbol, *_), alert in standing.items():
        at_once.put(symbol, alert)
    at_once.refresh()
    assert stepwise.incidents == at_once.incidents
