"""The compiled rules by which an episode opens, is followed by another, and closes.

Beside the divergences, they go by each tick's *move*: its distance from a slow mean, capped so
that no single tick decides. Its *size* is the same with losses weighted up and gains down, and the
*usual size* is a slow mean of sizes. A *volatility ratio* is the mean size in a short window over
the usual size before it. The *jump ratio* is one uncapped move over the usual or the recent size,
whichever is larger.

It is one module because numba's cache misses edits to callees in other files.
"""

import numpy as np

from regimewatch.plugin import Floats, jit

WINDOWS = (10, 20)
"""Ticks behind each volatility ratio."""
RING = 128

# Entries of the state. The first three are all that the thresholds of schema 0001 use.
# SCALE_SIDE and MEAN_SIDE are 1, -1 or 0: which way the latest episode's volatility and mean went.
# GAP is the number of ticks from the start of the episode before it, up to RING.
OPEN, PEAK, QUIET, AGE, COOLING, SCALE_SIDE, MEAN_SIDE, GAP = range(8)
COUNT, MEAN, USUAL, LATELY, RATIOS = range(8, 13)
JUMP = RATIOS + len(WINDOWS)
SIZES = JUMP + 1
MOVES, USUALS, ENTRIES = SIZES + RING, SIZES + 2 * RING, SIZES + 3 * RING

# `rules` has a row of options, a row of release levels and a row of thresholds for each stage, end
# to end. A row of levels holds its stage's last distance, then the four divergences, then the
# ratios. TURN is no option, but says what the kernel has stopped for.
OPTIONS, RELEASE, FIRST_STAGE = range(3)
GAUGE, HOLD, TILT, FIXED_SIZE, TESTS_RATIOS, TURN = range(6)
FIRST_RATIO = 5
ROW = FIRST_RATIO + SIZES - RATIOS
OPENED, PEAKED, CLOSED = range(3)

MEMORY, LATELY_MEMORY = 500, 20
LARGEST_SIZE, LARGEST_RATIO = 6.0, 1e6

_SHOCK, _BEFORE_SHOCK = 10, 60  # Windows, in ticks.
# Rises that make a fresh shock. In an open episode, steady t(4) ticks make one in about 38,000.
_SUDDEN, _SUSTAINED, _AFTER_CALM = 3.0, 2.25, 1.9
_LOUD, _CALM, _ORDINARY = 1.5, 0.6, 1.2  # Against the usual size.
_TREND, _ONE_WAY = 30, 0.7  # A window, and the share of its movement that makes a trend.
_COOLING, _PLAINLY = 500, 1.25

_inline = jit(forceinline=True, _nrt=False)


@_inline
def _spread(state: Floats, newest: int, oldest: int) -> float:
    """Mean absolute move of the ticks whose age is from `newest` up to `oldest`."""
    total, last = 0.0, int(state[COUNT]) - 1
    for age in range(newest, oldest):
        total += abs(state[MOVES + ((last - age) & (RING - 1))])
    return total / (oldest - newest)


@_inline
def _drift(state: Floats, ticks: int) -> float:
    """Mean move of the latest ticks."""
    total, last = 0.0, int(state[COUNT]) - 1
    for age in range(ticks):
        total += state[MOVES + ((last - age) & (RING - 1))]
    return total / ticks


@_inline
def _ratio(size: float, usual: float) -> float:
    return size / max(max(usual, size / LARGEST_RATIO), 1e-300)


@_inline
def _observe(state: Floats, value: float, tilt: float, ratios: bool) -> None:
    count, move, level = int(state[COUNT]), value - state[MEAN], max(state[USUAL], state[LATELY])
    size = abs(move) * (1 + tilt if move < 0 else 1 - tilt)
    if ratios:
        state[JUMP] = _ratio(abs(move), level)
    # The cap follows a lasting rise within a few ticks. After constant values there is none.
    largest = LARGEST_SIZE * level
    if largest > 0:
        size, move = min(size, largest), min(max(move, -largest), largest)
    share = 1 / min(count + LATELY_MEMORY, MEMORY)
    state[LATELY] += (abs(move) - state[LATELY]) / LATELY_MEMORY
    state[USUAL] += (size - state[USUAL]) * share
    state[MEAN] += move * share / 2
    place = count & (RING - 1)
    state[SIZES + place], state[MOVES + place], state[USUALS + place] = size, move, state[USUAL]
    state[COUNT] += 1
    if ratios:
        total, age = 0.0, 0
        for k in range(len(WINDOWS)):
            while age < WINDOWS[k]:
                total += state[SIZES + ((count - age) & (RING - 1))]
                age += 1
            state[RATIOS + k] = _ratio(total / age, state[USUALS + ((count - age) & (RING - 1))])


@jit(_nrt=False)
def learn(state: Floats, past: Floats, tilt: float) -> None:
    """Begin a state on past values. MEAN and USUAL hold first guesses."""
    state[LATELY] = state[USUAL]
    state[SIZES:MOVES] = state[USUALS:] = state[USUAL]
    state[AGE] = RING
    for value in past:
        _observe(state, value, tilt, True)


@_inline
def usual_size(state: Floats, rules: Floats) -> float:
    """The size of a tick in the reference."""
    lagged = state[USUALS + ((int(state[COUNT]) - _TREND) & (RING - 1))]
    return rules[FIXED_SIZE] or lagged


@_inline
def _trend(state: Floats, usual: float) -> float:
    """1 or -1 if the latest ticks go nearly all one way, and otherwise 0."""
    drift = _drift(state, _TREND)
    return np.sign(drift) * (abs(drift) > _ONE_WAY * max(_spread(state, 0, _TREND), usual))


@_inline
def _has_risen(state: Floats, window: int, age: int, factor: float) -> bool:
    """Whether the latest ticks are `factor` times as large as those before, back to an `age`."""
    before = min(_BEFORE_SHOCK, age - window)
    if before < _SHOCK:
        return False
    margin = 1 + 4 / before  # Few ticks give a rough measure.
    return _spread(state, 0, window) > margin * factor * _spread(state, window, window + before)


@_inline
def _fresh_shift(state: Floats, rules: Floats) -> bool:
    """Whether the latest ticks are news, given the latest episode: a shock, or a reversal."""
    usual, age = usual_size(state, rules), int(state[AGE])
    if _spread(state, 0, _SHOCK) > _LOUD * usual:
        if state[SCALE_SIDE] < 0:
            return _has_risen(state, _SHOCK, RING, _AFTER_CALM)
        if _has_risen(state, _SHOCK, age, _SUDDEN) or _has_risen(
            state, 2 * _SHOCK, age, _SUSTAINED
        ):
            return True
    if rules[TESTS_RATIOS] or age < _TREND:
        return False
    if state[SCALE_SIDE] > 0 and _spread(state, 0, min(age, _BEFORE_SHOCK)) < _CALM * usual:
        return True
    return state[MEAN_SIDE] != 0 and _trend(state, usual) == -state[MEAN_SIDE]


@_inline
def _begin(state: Floats, rules: Floats) -> None:
    usual = usual_size(state, rules)
    loud = max(_spread(state, 0, _SHOCK), _spread(state, 0, 1) / 3) > _LOUD * usual
    state[SCALE_SIDE] = 1.0 if loud else np.sign(state[LATELY] - usual)
    state[GAP] = min(state[AGE], RING)
    state[MEAN_SIDE], state[AGE], state[COOLING] = _trend(state, usual), 0.0, 0.0


@_inline
def _cool(state: Floats, rules: Floats) -> None:
    """Count down the wait after an episode. It ends early once the ticks are ordinary again."""
    usual, size = usual_size(state, rules), _spread(state, 0, _BEFORE_SHOCK)
    ordinary = usual / _ORDINARY < size < usual * _ORDINARY
    steady = abs(_drift(state, _BEFORE_SHOCK)) < 0.3 * usual
    state[COOLING] = 0 if ordinary and steady and state[QUIET] else state[COOLING] - 1


@jit(_nrt=False)
def next_turn(
    state: Floats, rules: Floats, values: Floats, rows: Floats, tick: int, distance: int
) -> int:
    """Take ticks up to the first opening, new peak or closing, and give its offset.

    An episode opens when a statistic is above its threshold, and closes once all have stayed below
    their release levels. It takes a fresh shift to open another while it is open. For a while after
    it has closed, that takes a fresh shift or a plain excess, so that one shift is told once.
    """
    gauge, sized = int(rules[GAUGE]), len(state) == ENTRIES
    stage = FIRST_STAGE * ROW
    for t in range(len(rows)):
        while distance + t + 1 > rules[stage]:
            stage += ROW
        if sized:
            _observe(state, values[t], rules[TILT], rules[TESTS_RATIOS] > 0)
            state[AGE] += 1
        above = plainly = unreleased = False
        for k in range(1, ROW if sized else FIRST_RATIO):
            statistic = rows[t, k] if k < FIRST_RATIO else state[RATIOS + k - FIRST_RATIO]
            above |= statistic > rules[stage + k]
            plainly |= statistic > _PLAINLY * rules[stage + k]
            unreleased |= statistic > rules[RELEASE * ROW + k]
        state[QUIET] = 0 if above or unreleased else state[QUIET] + 1
        cooling = sized and state[COOLING] > 0
        unhindered = not state[OPEN] and (plainly or not cooling)
        jumped = sized and state[JUMP] > rules[stage + ROW - 1]
        if above and (unhindered or jumped or (sized and _fresh_shift(state, rules))):
            state[OPEN], state[PEAK] = 1, rows[t, gauge]
            if sized:
                _begin(state, rules)
            rules[TURN] = OPENED
            return t
        if not state[OPEN]:
            if cooling:
                _cool(state, rules)
        elif state[QUIET] >= rules[HOLD]:
            state[OPEN] = 0
            if sized:
                state[COOLING] = _COOLING
            rules[TURN] = CLOSED
            return t
        elif rows[t, gauge] > state[PEAK]:
            state[PEAK], rules[TURN] = rows[t, gauge], PEAKED
            return t
    return len(rows)
