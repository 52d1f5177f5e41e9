"""The compiled admission of plain runs, held against `FeedPosition.admit` on dirty feeds."""

from itertools import pairwise

import numpy as np
import pytest

from regimewatch.config.settings import StreamSettings
from regimewatch.stream import plain
from regimewatch.stream.admission import Admitted, Batch, FeedPosition
from regimewatch.times import DAY, LATEST, SECOND, parse_time

TICKS = 4000
FEEDS = {
    "returns": ("return", {}),
    "levels": ("level", {}),
    "prices": ("price", {}),
    "rates": ("rate", {}),
    "unscreened": ("price", {"screening": False}),
    "gap": ("price", {"gap": "20m"}),
    "bars": ("price", {"bar": "5m"}),
    "sessions": ("price", {"bar": "7m", "calendar": "XNYS"}),
    "overruled": ("price", {"drop": ("2021-03-02",), "splits": ("2021-03-04=2",)}),
}


def dirty_feed(rng, numbered):
    """Minutely prices, of which one in a hundred has each of several faults."""

    def faults(share=0.004):
        return np.flatnonzero(rng.random(TICKS) < share)

    steps = rng.integers(30, 120, TICKS) * SECOND
    steps[faults(0.01)], steps[faults()] = 0, 7200 * SECOND
    times = parse_time("2021-03-01T14:00") + steps.cumsum()
    times[faults()] -= 600 * SECOND
    times[faults(0.001)] += 900 * DAY
    moves = rng.standard_t(5, TICKS) * 1e-3
    moves[faults(0.001)] = np.log(0.25)
    moves[2000:2080] = 0
    values = (80 * np.exp(moves.cumsum())).round(4)
    values[faults()] *= 100
    seqs = rng.choice([1, 3, 0, -50], TICKS, p=[0.98, 0.012, 0.004, 0.004]).cumsum() + 10_000
    seqs[faults() if numbered else slice(None)] = plain.NO_SEQ
    return times, values, seqs


def in_python(position, settings, times, values, seqs):
    numbers = [None if seq == plain.NO_SEQ else seq for seq in seqs.tolist()]
    batch, remarks = Batch(times.tolist(), values.tolist(), numbers, []), []
    admitted = Admitted([], [], [], remarks)
    ticks = position.admit(batch, settings, lambda reason, _: remarks.append(reason), admitted)
    return ticks.times.tolist(), ticks.values.tolist(), remarks


def compiled(position, settings, *columns):
    """What `in_python` gives; or None, if the run is not plain."""
    terms = plain.terms_of(position, settings, LATEST, 2**62)
    if terms is None:
        return None
    positions = np.array([plain.fields_of(position)], plain.POSITION)
    runs = plain.Runs(*np.array([[0], [0], [len(columns[0])]]), *columns)
    screened = plain.admit_plain(positions, np.array([terms], plain.TERMS), runs)
    plain.move_to(position, positions[0].item())
    if (count := screened.counts[0]) < 0:
        return None
    return screened.times[:count].tolist(), screened.values[:count].tolist(), []


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize("name", FEEDS)
def test_a_plain_run_leaves_what_python_would_and_any_other_is_untouched(name, numbered):
    (kind, chosen), rng = FEEDS[name], np.random.default_rng(list(FEEDS).index(name))
    settings, feed = StreamSettings(**chosen), dirty_feed(rng, numbered)
    cuts = np.append(0, rng.choice([1, 1, 1, 2, 3, 12], TICKS).cumsum())
    slow, quick, were_plain = FeedPosition(kind), FeedPosition(kind), []
    for start, stop in pairwise(cuts[cuts <= TICKS]):
        run = [column[start:stop] for column in feed]
        found = compiled(quick, settings, *run)
        were_plain.append(found is not None)
        assert (found or in_python(quick, settings, *run)) == in_python(slow, settings, *run)
        assert quick == slow, start
    assert (0.1 if name == "sessions" else 0.4) < np.mean(were_plain) < 1
