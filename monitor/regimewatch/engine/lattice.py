"""The compiled core: a discounted density on a sparse lattice, and its distance from a reference.

The lattice is unbounded and its step is tied to the bandwidth, but only cells that hold mass are
kept, in order. An outlier therefore adds one kernel's worth of cells, which go again once its
weight has decayed, and no unit or range has to be known in advance.

Old mass is never discounted. Each new tick weighs 1/ω times the last instead, and the total
normalises. So a tick changes masses only under its kernel, and the Hellinger and KL sums are
patched there; KS and Wasserstein take one vectorised pass over the cdf.

`cells` is a 2-D array with the rows below, and `state` a vector of the scalars below. A lattice is
*empty* (TOTAL is 0), *unreferenced* (it gives PITs alone) or, from `take_reference` on,
*referenced* (it gives divergences too).

The reference is either *fixed*, a copy of the density, or a *rolling baseline*: a discounted mean
of copies taken every ROLL_EVERY ticks. Each copy waits one turn in PENDING before it counts, so
that a shift stands out for a while before the baseline begins to absorb it. Between ticks:

- INDEX rises strictly over the first SIZE cells, and later columns hold nothing of use.
- INDEX, MASS, PENDING and REF_ROOT, the root of the reference's mass, are the data. The other rows,
  TOTAL and the two sums follow from them: `_refresh` derives them, and `_add_tick` patches them.
- Masses sum to TOTAL, and the reference's to one. WEIGHT is the mass that the next tick adds.

Callers guarantee finite input, which fastmath assumes, and `room_needed`, since nothing checks
bounds. It is one module because numba's cache misses edits to callees in other files.
"""

import math

import numpy as np
from numpy.typing import NDArray

from regimewatch.arrays import Floats, Integers
from regimewatch.engine.compiled import jit

# Rows of `cells`. CDF and REF_CDF are taken at a cell's right edge; SPAN reaches from its centre to
# the next cell's; OVERLAP and ENTROPY are its terms in the Hellinger and KL sums.
INDEX, MASS, CDF, SPAN, REF_CDF, REF_ROOT, REF_LOG, OVERLAP, ENTROPY, PENDING = range(10)
ROWS = 10

# Entries of `state`. A cell is STRIDE lattice steps wide; CURSOR is where the last tick landed.
STEP, BOUNDED, ROOT, DISCOUNT, LIMIT, SIZE, STRIDE, CURSOR, WEIGHT, TOTAL = range(10)
HAS_REFERENCE, REF_MEDIAN, REF_SPREAD, OVERLAP_SUM, ENTROPY_SUM = range(10, 15)
# ROLL_EVERY is 0 for a fixed reference. ROLL_DISCOUNT fades the baseline at each roll.
ROLL_EVERY, ROLL_DISCOUNT, SINCE_ROLL, BASELINE_WEIGHT, PENDING_WEIGHT = range(15, 20)
SCALARS = 20

# Columns of the output.
PIT, KS, HELLINGER, WASSERSTEIN, KL = range(5)

CONTAMINATION = 1e-4  # Share of a Cauchy density mixed into the reference to keep KL finite.
NEGLIGIBLE = 1e-11  # A cell with less of the mass is forgotten.
FADED = 1e-8  # Likewise for a rolling baseline, which would otherwise keep outliers for decades.
HEAVIEST = 2.0**16  # Weight at which the masses are renormalised.
FURTHEST = 2.0**50  # Positions stay exact integers in a float.

_fast = jit(fastmath=True, _nrt=False)  # No allocation, hence no reference counting on slices.
_inline = jit(fastmath=True, _nrt=False, forceinline=True)
# For the baseline, which fastmath rounds one way when just compiled and another from the cache.
_exact = jit(fastmath=False, _nrt=False)


@_inline
def _log(x: float) -> float:
    """Natural logarithm to 1e-9, in a form that vectorises; finite at zero."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # Leaves a mantissa between √½ and √2.
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    q = s * s
    series = 2.0 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7 + q * (2 / 9))))
    return np.int32(exponent) * math.log(2.0) + s * series


@_inline
def _position(state: Floats, value: float) -> float:
    position = value / state[STEP]
    if state[BOUNDED]:
        position = max(position, 0.0)
    if state[ROOT]:
        position = math.sqrt(position)
    return min(max(position, -FURTHEST), FURTHEST)


@_inline
def _value(state: Floats, index: float) -> float:
    """The value at a place on the lattice, counted in cells."""
    position = index * state[STRIDE]
    if state[BOUNDED]:
        position = max(position, 0.0)
    return state[STEP] * (position * position if state[ROOT] else position)


@_inline
def _find(cells: Floats, state: Floats, index: float) -> int:
    """Slot of the first cell at or after this index."""
    size, cursor = int(state[SIZE]), int(state[CURSOR])
    if cursor < size:
        guess = cursor + int(index - cells[INDEX, cursor])  # Right unless a gap lies between.
        if 0 <= guess < size and cells[INDEX, guess] == index:
            return guess
    low, high = 0, size
    while low < high:
        middle = (low + high) // 2
        if cells[INDEX, middle] < index:
            low = middle + 1
        else:
            high = middle
    return low


@_inline
def _cdf(cells: Floats, state: Floats, position: float) -> float:
    size, place = int(state[SIZE]), position / state[STRIDE]
    if state[BOUNDED] and position == 0.0:
        place = -0.5  # The middle of the point mass at zero.
    index = np.floor(place)
    slot = _find(cells, state, index)
    below = cells[CDF, slot - 1] if slot else 0.0
    if slot < size and cells[INDEX, slot] == index:
        mass, inside = cells[MASS, slot], place - index
        below += mass * inside
        if 0 < slot < size - 1 and not (state[BOUNDED] and index < 1):
            slope = (cells[MASS, slot + 1] - cells[MASS, slot - 1]) / 2
            below -= min(max(slope, -2 * mass), 2 * mass) * inside * (1 - inside) / 2
    return min(max(below / state[TOTAL], 0.0), 1.0)


@_inline
def _log_mixture(index: float, mass: float, median: float, spread: float) -> float:
    z = (index + 0.5 - median) / spread
    cauchy = 1.0 / (math.pi * spread * (1.0 + z * z))
    return _log((1 - CONTAMINATION) * mass + CONTAMINATION * cauchy)


@_inline
def _log_reference(state: Floats, index: float, mass: float) -> float:
    stride = state[STRIDE]
    return _log_mixture(index, mass, state[REF_MEDIAN] / stride, state[REF_SPREAD] / stride)


@_fast
def _measure_spans(cells: Floats, state: Floats, start: int, stop: int) -> None:
    last = int(state[SIZE]) - 1
    for j in range(max(start, 0), min(stop, last)):
        here, there = cells[INDEX, j] + 0.5, cells[INDEX, j + 1] + 0.5
        cells[SPAN, j] = _value(state, there) - _value(state, here)
    cells[SPAN, max(last, 0)] = 0.0


@_inline
def _patch_sums(cells: Floats, state: Floats, start: int, stop: int) -> None:
    """Bring the Hellinger and KL sums up to date with the masses of these cells."""
    mass, root = cells[MASS, start:stop], cells[REF_ROOT, start:stop]
    overlap, entropy = cells[OVERLAP, start:stop], cells[ENTROPY, start:stop]
    log_reference = cells[REF_LOG, start:stop]
    overlap_change = entropy_change = 0.0
    for j in range(mass.size):
        new = math.sqrt(mass[j]) * root[j]
        overlap_change += new - overlap[j]
        overlap[j] = new
    for j in range(mass.size):
        new = mass[j] * (_log(mass[j]) - log_reference[j])
        entropy_change += new - entropy[j]
        entropy[j] = new
    state[OVERLAP_SUM] += overlap_change
    state[ENTROPY_SUM] += entropy_change


@_exact
def _derive_reference(cells: Floats, state: Floats) -> None:
    """Derive the rows and sums that depend on REF_ROOT."""
    size, reference = int(state[SIZE]), 0.0
    index, root, log_reference = cells[INDEX, :size], cells[REF_ROOT, :size], cells[REF_LOG, :size]
    for j in range(size):
        reference += root[j] ** 2
        cells[REF_CDF, j] = reference
    spread, median = state[REF_SPREAD] / state[STRIDE], state[REF_MEDIAN] / state[STRIDE]
    for j in range(size):
        log_reference[j] = _log_mixture(index[j], root[j] ** 2, median, spread)
    cells[OVERLAP, :size] = cells[ENTROPY, :size] = 0.0
    state[OVERLAP_SUM] = state[ENTROPY_SUM] = 0.0
    _patch_sums(cells, state, 0, size)


@_fast
def _refresh(cells: Floats, state: Floats) -> None:
    """Derive every other row from INDEX, MASS and REF_ROOT."""
    size, total = int(state[SIZE]), 0.0
    for j in range(size):
        total += cells[MASS, j]
        cells[CDF, j] = total
    state[TOTAL] = total
    _measure_spans(cells, state, 0, size)
    if state[HAS_REFERENCE]:
        _derive_reference(cells, state)


@_fast
def _prune(cells: Floats, state: Floats) -> None:
    """Normalise the masses and drop the cells that neither density needs."""
    kept, scale = 0, 1.0 / state[TOTAL]
    least_root = math.sqrt(FADED) if state[ROLL_EVERY] else 0.0
    for j in range(int(state[SIZE])):
        mass, root = cells[MASS, j] * scale, cells[REF_ROOT, j]
        if mass > NEGLIGIBLE or root > least_root or cells[PENDING, j] > NEGLIGIBLE:
            cells[INDEX, kept], cells[REF_ROOT, kept] = cells[INDEX, j], root
            cells[PENDING, kept] = cells[PENDING, j]
            cells[MASS, kept] = mass if mass > 1e-100 else 0.0  # Denormals are slow.
            kept += 1
    state[SIZE] = kept
    state[WEIGHT] *= scale


@_fast
def _merge_cells(cells: Floats, state: Floats) -> None:
    kept = 0
    for j in range(int(state[SIZE])):
        index, mass, root = np.floor(cells[INDEX, j] / 2), cells[MASS, j], cells[REF_ROOT, j]
        pending = cells[PENDING, j]
        if kept and cells[INDEX, kept - 1] == index:
            kept -= 1
            mass += cells[MASS, kept]
            pending += cells[PENDING, kept]
            root = math.hypot(root, cells[REF_ROOT, kept])
        cells[INDEX, kept], cells[MASS, kept], cells[REF_ROOT, kept] = index, mass, root
        cells[PENDING, kept] = pending
        kept += 1
    state[SIZE] = kept
    state[STRIDE] *= 2


@_fast
def _split_cells(cells: Floats, state: Floats) -> None:
    for j in range(int(state[SIZE]) - 1, -1, -1):
        index, mass, root = cells[INDEX, j], cells[MASS, j], cells[REF_ROOT, j]
        pending = cells[PENDING, j]
        for half in range(2):
            # The point mass at zero stays whole, in the cell just below zero.
            share = float(half) if state[BOUNDED] and index < 0 else 0.5
            cells[INDEX, 2 * j + half] = 2 * index + half
            cells[MASS, 2 * j + half] = mass * share
            cells[PENDING, 2 * j + half] = pending * share
            cells[REF_ROOT, 2 * j + half] = root * math.sqrt(share)
    state[SIZE] *= 2
    state[STRIDE] /= 2


@_fast
def _rescale(cells: Floats, state: Floats) -> None:
    """Keep the lattice within its limit: coarsen it if need be, and refine it when possible."""
    _prune(cells, state)
    while state[SIZE] > 0.9 * state[LIMIT]:
        _merge_cells(cells, state)
    if state[STRIDE] > 1 and state[SIZE] < 0.3 * state[LIMIT]:
        _split_cells(cells, state)
    _refresh(cells, state)


@_fast
def _insert(cells: Floats, state: Floats, slot: int, first: float, count: int) -> None:
    """Make `count` consecutive cells exist from `slot` on, starting at index `first`."""
    size, stop = int(state[SIZE]), slot
    while stop < size and cells[INDEX, stop] < first + count:
        stop += 1
    missing = count - (stop - slot)
    for row in range(ROWS):
        for j in range(size - 1, stop - 1, -1):
            cells[row, np.uint64(j + missing)] = cells[row, np.uint64(j)]
    old = stop - 1
    for j in range(slot + count - 1, slot - 1, -1):
        index = first + (j - slot)
        if old >= slot and cells[INDEX, old] == index:
            for row in range(ROWS):
                cells[row, j] = cells[row, old]
            old -= 1
        else:
            cells[CDF, j] = cells[CDF, old] if old >= 0 else 0.0
            cells[REF_CDF, j] = cells[REF_CDF, old] if old >= 0 else 0.0
            cells[INDEX, j] = index
            cells[MASS, j] = cells[REF_ROOT, j] = cells[OVERLAP, j] = cells[ENTROPY, j] = 0.0
            cells[REF_LOG, j], cells[PENDING, j] = _log_reference(state, index, 0.0), 0.0
    state[SIZE] = size + missing
    _measure_spans(cells, state, slot - 1, slot + count)


@_inline
def _zone(cell: float, zones: int) -> int:
    """The zone of a bounded kernel's table that serves a cell; see `KernelTable`."""
    near = zones // 2
    return int(min(max(cell, 0.0) if cell < near else 2 * near - near * near / cell, zones - 1))


@_inline
def _kernel_masses(
    rows: Floats, state: Floats, position: float, added: Floats
) -> tuple[float, int]:
    """Fill `added` with a tick's cumulative masses; give its first cell and number of cells."""
    zones, phases, width = rows.shape[0], rows.shape[1] - 1, rows.shape[2] - 1
    weight, stride = state[WEIGHT], state[STRIDE]
    if state[BOUNDED] and position == 0.0:  # A point mass, in the cell just below zero.
        added[0], added[1] = 0.0, weight
        return -1.0, 1
    start = position - (width - 1) / 2
    first = np.floor(start)
    zone = _zone(first + width // 2, zones) if zones > 1 else 0
    phase = min(int((start - first) * phases), phases - 1)
    upper_weight = weight * ((start - first) * phases - phase)
    lower, upper = rows[zone, phase, 1:], rows[zone, phase + 1, 1:]
    after = added[1:]
    added[0] = 0.0
    for k in range(width):
        after[k] = (weight - upper_weight) * lower[k] + upper_weight * upper[k]
    if stride == 1:
        return first, width
    wide_first = np.floor(first / stride)
    count = int(np.floor((first + width - 1) / stride) - wide_first) + 1
    for k in range(1, count + 1):
        added[k] = added[int(min((wide_first + k) * stride - first, width))]
    return wide_first, count


@_inline
def _add_tick(cells: Floats, state: Floats, rows: Floats, position: float, added: Floats) -> None:
    first, count = _kernel_masses(rows, state, position, added)
    start = _find(cells, state, first)
    stop = start + count
    if stop > state[SIZE] or cells[INDEX, stop - 1] != first + count - 1:
        _insert(cells, state, start, first, count)
    mass, cdf, after = cells[MASS, start:stop], cells[CDF, start:stop], added[1:]
    for k in range(count):
        mass[k] += max(after[k] - added[k], 0.0)
        cdf[k] += after[k]
    whole, above = added[count], cells[CDF, stop : int(state[SIZE])]
    for j in range(above.size):
        above[j] += whole
    state[TOTAL] += whole
    state[WEIGHT] /= state[DISCOUNT]
    state[CURSOR] = start
    if state[HAS_REFERENCE]:
        _patch_sums(cells, state, start, stop)


@_exact
def _roll(cells: Floats, state: Floats) -> None:
    """Add the pending copy of the density to the baseline, and take the next copy."""
    size = int(state[SIZE])
    mass, root, pending = cells[MASS, :size], cells[REF_ROOT, :size], cells[PENDING, :size]
    weight = state[ROLL_DISCOUNT] * state[BASELINE_WEIGHT] + state[PENDING_WEIGHT]
    share, scale = state[PENDING_WEIGHT] / max(weight, 1.0), 1.0 / state[TOTAL]
    for j in range(size):
        root[j] = math.sqrt((1 - share) * root[j] * root[j] + share * pending[j])
        pending[j] = mass[j] * scale
    # A copy counts for the ticks behind it, so the first few do not outweigh the rest.
    state[PENDING_WEIGHT] = state[TOTAL] / (state[WEIGHT] * state[DISCOUNT])
    state[BASELINE_WEIGHT], state[SINCE_ROLL] = weight, 0.0
    if state[HAS_REFERENCE]:
        _derive_reference(cells, state)


@_inline
def _compare(cells: Floats, state: Floats, out: Floats) -> None:
    scale = 1.0 / state[TOTAL]
    cdf, reference, span = cells[CDF], cells[REF_CDF], cells[SPAN]
    widest, area = np.int64(0), 0.0
    for j in range(int(state[SIZE])):
        gap = abs(cdf[j] * scale - reference[j])
        # Non-negative floats order as their bits do, and an integer maximum vectorises.
        widest = max(widest, np.float64(gap).view(np.int64))
        area += gap * span[j]
    out[KS] = min(np.int64(widest).view(np.float64), 1.0)
    out[HELLINGER] = math.sqrt(max(1.0 - state[OVERLAP_SUM] * math.sqrt(scale), 0.0))
    out[WASSERSTEIN] = area
    out[KL] = max(state[ENTROPY_SUM] * scale + _log(scale), 0.0)


@_inline
def room_needed(state: Floats, width: int) -> int:
    """Cells that the next tick could need, a refinement of the lattice included."""
    size = state[SIZE] if state[STRIDE] == 1 else min(2 * state[SIZE], state[LIMIT])
    return int(size) + width


@_fast
def advance(
    cells: Floats, state: Floats, rows: Floats, values: Floats, out: Floats, added: Floats
) -> int:
    """Take ticks until they or the room in `cells` run out, and say how many were taken.

    Each tick gets a row of `out`. The PIT of the very first, and divergences before there is a
    reference, are left as they were. `added` is scratch space, as long as a row of the table.
    """
    width = rows.shape[2] - 1
    for t in range(values.size):
        if room_needed(state, width) > cells.shape[1]:
            return t
        if state[WEIGHT] > HEAVIEST or state[SIZE] > state[LIMIT]:
            _rescale(cells, state)
        position = _position(state, values[t])
        if state[TOTAL] > 0.0:
            out[t, PIT] = _cdf(cells, state, position)
        _add_tick(cells, state, rows, position, added)
        if state[ROLL_EVERY]:
            state[SINCE_ROLL] += 1
            if state[SINCE_ROLL] >= state[ROLL_EVERY]:
                _roll(cells, state)
        if state[HAS_REFERENCE]:
            _compare(cells, state, out[t])
    return values.size


@_fast
def _place_of(cells: Floats, state: Floats, probability: float) -> float:
    """Where on the lattice, in cells, the cdf reaches this probability."""
    target = probability * state[TOTAL]
    low, high = 0, int(state[SIZE]) - 1
    while low < high:
        middle = (low + high) // 2
        if cells[CDF, middle] < target:
            low = middle + 1
        else:
            high = middle
    excess = (cells[CDF, low] - target) / max(cells[MASS, low], 1e-300)
    return cells[INDEX, low] + 1.0 - min(max(excess, 0.0), 1.0)


@_fast
def take_reference(cells: Floats, state: Floats) -> None:
    """Measure divergences from now on: from the rolling baseline, or else from this density."""
    lower, upper = _place_of(cells, state, 0.25), _place_of(cells, state, 0.75)
    state[REF_MEDIAN] = _place_of(cells, state, 0.5) * state[STRIDE]
    state[REF_SPREAD] = max((upper - lower) / 2, 1.0) * state[STRIDE]
    if state[ROLL_EVERY]:
        while not state[BASELINE_WEIGHT]:  # The history was shorter than the baseline's lag.
            _roll(cells, state)
    else:
        cells[REF_ROOT, : int(state[SIZE])] = 0.0
        _prune(cells, state)
        size = int(state[SIZE])
        total = cells[MASS, :size].sum()
        for j in range(size):
            cells[REF_ROOT, j] = math.sqrt(cells[MASS, j] / total)
    state[HAS_REFERENCE] = 1.0
    _refresh(cells, state)


@_fast
def quantiles(cells: Floats, state: Floats, probabilities: Floats, out: Floats) -> None:
    for k in range(probabilities.size):
        out[k] = _value(state, _place_of(cells, state, probabilities[k]))


@_fast
def cdf(cells: Floats, state: Floats, values: Floats, out: Floats) -> None:
    for k in range(values.size):
        out[k] = _cdf(cells, state, _position(state, values[k]))


@_fast
def run_paths(
    cells: Floats,
    blank: Floats,
    rows: Floats,
    paths: Floats,
    burn_in: int,
    out: NDArray[np.float32],
    scratch: tuple[Floats, Floats, Floats],
) -> None:
    """Fill `out[path, statistic, distance]`, taking each path's reference after `burn_in` ticks.

    `cells` must have room for the limit in `blank`, the state of an empty density. A row of `paths`
    may hold several paths after one burn-in, each as long as `out` has distances.
    """
    state, ticks, added = scratch
    length = out.shape[2]
    repeats = (paths.shape[1] - burn_in) // length
    for p in range(paths.shape[0]):
        for k in range(SCALARS):
            state[k] = blank[k]
        advance(cells, state, rows, paths[p, :burn_in], ticks, added)
        take_reference(cells, state)
        advance(cells, state, rows, paths[p, burn_in:], ticks, added)
        for r in range(repeats):
            for statistic in range(4):
                for t in range(length):
                    out[p * repeats + r, statistic, t] = ticks[r * length + t, KS + statistic]


@_fast
def run_from(
    cells: Floats,
    blank: Floats,
    rows: Floats,
    starts: tuple[Floats, Integers],
    paths: Floats,
    out: NDArray[np.float32],
    scratch: tuple[Floats, Floats, Floats],
) -> None:
    """Like `run_paths`, but each path begins from a density and a fixed reference of its own.

    `starts` is a table whose rows are the index, the mass and the reference's mass of cells, and
    the column at which each path's cells end. `blank` is the state that goes with masses of one.
    """
    (table, ends), (state, ticks, added) = starts, scratch
    for p in range(paths.shape[0]):
        first = ends[p - 1] if p else 0
        index, mass, reference = table[0, first:], table[1, first:], table[2, first:]
        for k in range(SCALARS):
            state[k] = blank[k]
        state[SIZE] = size = ends[p] - first
        for j in range(size):
            cells[INDEX, j], cells[MASS, j], cells[PENDING, j] = index[j], mass[j], 0.0
        for j in range(size):
            cells[REF_ROOT, j] = math.sqrt(reference[j])
        _refresh(cells, state)
        advance(cells, state, rows, paths[p], ticks, added)
        for statistic in range(4):
            for t in range(paths.shape[1]):
                out[p, statistic, t] = ticks[t, KS + statistic]


@_fast
def moments(cells: Floats, state: Floats, out: Floats) -> None:
    """Fill `out` with the mean, the standard deviation, the skewness and the kurtosis."""
    size, scale = int(state[SIZE]), 1.0 / state[TOTAL]
    index, mass = cells[INDEX], cells[MASS]
    mean = second = third = fourth = 0.0
    for j in range(size):
        mean += mass[j] * scale * _value(state, index[j] + 0.5)
    for j in range(size):
        deviation = (_value(state, index[j] + 0.5) - mean) / state[STEP]
        square = mass[j] * scale * deviation * deviation
        second += square
        third += square * deviation
        fourth += square * deviation * deviation
    out[0], out[1] = mean, math.sqrt(second) * state[STEP]
    second = max(second, 1e-100)  # All the mass may lie at zero.
    out[2], out[3] = third / (second * math.sqrt(second)), fourth / (second * second)
