"""`analyze_group` and `analyze --group`: the portfolio, the correlation, and what is refused."""

import re

import numpy as np
import pandas as pd
import pytest

import regimewatch
from benchmarks.alerts import correlation as study
from regimewatch import InputError, RegimewatchWarning, analyze_group
from regimewatch.plugin import Rows, hookimpl
from regimewatch.plugin.numerics import average_correlation
from tests.support import QUICK

PORTFOLIO = {"reductions": ["portfolio"], **QUICK}


def market(*stretches, count=4, seed=0):
    """Daily returns, from pairs of (ticks, correlation)."""
    ticks, correlations = zip(*stretches, strict=True)
    frame = study.members(np.random.default_rng(seed), np.repeat(correlations, ticks), count)
    return frame.set_axis(list("ABCDEFGHIJ"[:count]), axis=1)


def test_the_portfolio_is_the_analysis_of_the_weighted_return():
    frame, weights = market((700, 0.3)), {"A": 1.0, "B": -0.5, "C": 0.25}
    found = analyze_group(frame, weights=weights, **PORTFOLIO).portfolio
    expected = regimewatch.analyze(frame.A - 0.5 * frame.B + 0.25 * frame.C, **QUICK)
    pd.testing.assert_frame_equal(found.ticks, expected.ticks)
    assert (found.ticks.expected_shortfall > found.ticks.value_at_risk).all()


def test_an_alert_names_the_member_that_moved_and_its_hedge():
    frame = market((800, 0.3))
    frame.loc[frame.index[700:], "C"] *= 10
    frame.loc[frame.index[700:], "D"] = 0.3 * frame.C[700:]
    alerts = analyze_group(frame, weights=[1, 1, 1, -1], **PORTFOLIO).alerts
    told = alerts[alerts.start >= frame.index[700]].summary
    assert len(told)
    assert told.str.contains(r"its moves: C \(1\d\d%\).*; offset most by D \(-\d\d%\)").all()


def test_holidays_and_a_split_lose_no_move_and_add_none():
    prices = 100 * np.exp(market((700, 0.3)).cumsum())
    dirty = prices.copy()
    dirty.iloc[[550, 551, 600], [0]] = np.nan
    dirty.iloc[620:, 1] /= 4
    with pytest.warns(RegimewatchWarning, match="Screening has 1 finding on B"):
        result = analyze_group(dirty, "price", weights=[1, 1, 1, 1], **PORTFOLIO)
    moved = np.log(prices.iloc[-1] / prices.iloc[500]).sum()
    assert result.portfolio.ticks.value.sum() == pytest.approx(moved, abs=0.03)
    assert result.anomalies[["symbol", "reason"]].values.tolist() == [["B", "split"]]


def test_equal_shares_go_to_those_present_and_absence_is_told():
    frame = market((800, 0.3))
    frame.iloc[650:, 3] = np.nan
    frame.iloc[700:] *= 8
    with pytest.warns(RegimewatchWarning, match="Silent at the end.*: D"):
        result = analyze_group(frame, **PORTFOLIO)
    np.testing.assert_allclose(result.portfolio.ticks.value[-100:], frame[-100:].mean(axis=1))
    assert "Silent, and so left out: D." in result.alerts.summary.iloc[-1]


def test_a_position_that_begins_late_is_told_of():
    frame = market((800, 0.3))
    frame.iloc[:700, 3] = np.nan
    with pytest.warns(RegimewatchWarning, match="Begun after the others.*: D"):
        result = analyze_group(frame, weights=[1, 1, 1, 30], **PORTFOLIO)
    assert "Newly in: D." in result.alerts.summary.iloc[-1]


def test_the_average_correlation_is_the_mean_of_the_matrix():
    values = market((300, 0.4), count=6).to_numpy()
    matrix = np.corrcoef(values.T)[np.triu_indices(6, 1)]
    assert average_correlation(values - values.mean(axis=0)) == pytest.approx(matrix.mean())


@pytest.mark.parametrize(("before", "after", "word"), [(0.2, 0.8, "more"), (0.7, 0.1, "less")])
def test_a_change_of_correlation_is_told_with_its_figures(before, after, word):
    frame = market((600, before), (100, after), count=10)
    alerts = analyze_group(frame, reductions=["dependence"]).alerts
    first = alerts[alerts.start >= frame.index[600]].iloc[0]
    pattern = rf"together {word}\. The average correlation was (\S+) before, and is (\S+) over"
    was, now = map(float, re.search(pattern, first.summary).groups())
    assert first.detector == "correlation"
    assert (was, now) == (pytest.approx(before, abs=0.1), pytest.approx(after, abs=0.25))


def test_correlation_keeps_its_budget_and_is_quick():
    """The study in benchmarks/ at a small size, with room for three of its standard errors."""
    assert sum(study.flagged_years(50, 10, "joint", seed) for seed in range(4)) <= 0.08 * 200
    assert sum(study.fooled(10, 3.0, "joint", seed) for seed in range(20)) <= 4
    assert np.median([study.delay(0.7, "joint", seed) for seed in range(20)]) <= 14 + 4
    assert np.median([study.delay(0.05, "joint", seed) for seed in range(20)]) <= 40 + 12


def test_members_that_leave_do_not_pass_for_a_change_of_correlation():
    assert sum(study.fooled(5, np.nan, "joint", seed) for seed in range(20)) <= 5


def test_the_correlation_after_a_crash_is_not_that_of_the_crash(plugins):
    values = market((300, 0.3), (8, 0.99), (40, 0.3), count=10).to_numpy().copy()
    values[300:308] *= 15
    told = plugins.reductions["dependence"].explain(Rows([*"ABCDEFGHIJ"], None, values), 50, 300)
    assert float(re.search(r"and is (\S+) over", told)[1]) < 0.6 < average_correlation(values[300:])


def test_a_plugin_adds_a_reduction():
    class Range:
        name, kind, memory, settings = "range", "level", 0, {"detectors": ["info"]}

        def reduce(self, rows, start):
            return np.ptp(rows.values[start:], axis=1)

        def explain(self, rows, usual, onset):
            return f"There are {len(rows.members)} of them."

        @hookimpl
        def regimewatch_reductions(self):
            return [self]

    frame = market((700, 0.3))
    frame.iloc[600:] *= 5
    result = analyze_group(frame, plugins=[Range()], reductions=["range"], **QUICK)
    spread = frame.max(axis=1) - frame.min(axis=1)
    np.testing.assert_array_equal(result.streams["range"].ticks.value, spread[500:])
    assert "There are 4 of them." in result.alerts.summary.iloc[-1]


@pytest.mark.parametrize(
    ("columns", "arguments", "message"),
    [
        ("A", {}, "two members or more"),
        ("AA", {}, "Several series are named A"),
        ("AB", {"weights": [1]}, "a weight for each of the 2 columns"),
        ("AB", {"weights": {"A": 1, "Z": 1}}, 'no series "Z"'),
        ("AB", {"weights": [1, np.nan]}, 'weight of "B" cannot be nan'),
        ("AB", {"weights": [0, 0]}, "all the weights are zero"),
        ("AB", {"kind": "level"}, "are levels"),
        ("AB", {"reductions": ["portfolo"]}, 'Did you mean "portfolio"'),
        ("AB", {"weigths": [1, 1]}, 'Did you mean "weights"'),
        ("AB", {"name": "a:b"}, "a group's name"),
        ("AB", {}, "only warm up"),
    ],
)
@pytest.mark.filterwarnings("ignore::regimewatch.RegimewatchWarning")
def test_a_mistake_is_named(columns, arguments, message):
    with pytest.raises(InputError, match=message):
        analyze_group(market((100, 0.3))[list(columns)].abs(), **arguments)


def test_correlation_is_refused_for_a_single_stream():
    with pytest.raises(InputError, match="watches a group"):
        regimewatch.analyze(market((600, 0.3)).A, detectors=["correlation"])


def test_the_command_gives_what_the_function_does(cli, tmp_path):
    frame, file, config = market((560, 0.1), (90, 0.9)), tmp_path / "r.csv", tmp_path / "c.toml"
    frame.rename_axis("date").to_csv(file)
    config.write_text(
        "[defaults]\nbandwidth = 0.0121\ndiscount = 0.955\npaths = 200\n"
        "[groups.book]\nweights = {A = 1, B = -2, C = 1}\n[groups.other]\nmembers = ['X', 'Y']\n"
    )
    command = ("analyze", file, "--kind", "return", "--config", config)
    outcome = cli(*command, "--group", "--json")
    (group,) = outcome.json["groups"]
    told = [alert["summary"] for series in group["series"] for alert in series["alerts"]]
    assert sorted(told) == sorted(analyze_group(frame, name="book", config=config).alerts.summary)
    assert (group["members"], "other" in outcome.err, bool(told)) == (list("ABC"), True, True)
    assert "all: 2 members weighted as given" in cli(*command, "--weights", "A=1,D=-1").out
    assert "SYMBOL=NUMBER" in cli(*command, "--weights", "A=1,D", status=2).err
