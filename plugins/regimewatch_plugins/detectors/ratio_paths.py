"""The volatility and jump ratios of `turns`, on many simulated paths at once.

Each step goes across the paths, where nothing waits for anything, so it runs in vector
instructions. A test holds it to the scanner's own figures.
"""

import numpy as np

from regimewatch.plugin import Floats, jit
from regimewatch_plugins.detectors import turns

_RING = 32  # More than the longest window.
_inline = jit(forceinline=True, _nrt=False)


def ratio_maxima(draws: Floats, first: Floats, tilt: float, burn_in: int, length: int) -> Floats:
    """A row for each stretch of `length` after the burn-in: each ratio's maximum, and more.

    The last column is the slowest volatility ratio at the end of the stretch. Each row of `draws`
    begins from the scanner's state `first`. The burn-in must outlast the windows.
    """
    paths, repeats = len(draws), (draws.shape[1] - burn_in) // length
    ticks = np.ascontiguousarray(draws.T[: burn_in + repeats * length], dtype=np.float64)
    ages = first[turns.COUNT] + np.arange(len(ticks))
    shares = 1 / np.minimum(ages + turns.LATELY_MEMORY, turns.MEMORY)
    means = np.repeat(first[[turns.MEAN, turns.USUAL, turns.LATELY], None], paths, axis=1)
    rules = tilt, turns.LARGEST_SIZE, 1 / turns.LATELY_MEMORY, 1 / turns.LARGEST_RATIO
    out = np.zeros((repeats, len(turns.WINDOWS) + 2, paths))
    _run(ticks, shares, means, rules, turns.WINDOWS, length, out)
    return out.transpose(2, 0, 1).reshape(paths * repeats, -1)


@_inline
def _ratio(size: float, usual: float, least: float) -> float:
    return size / max(max(usual, size * least), 1e-300)


@jit()
def _run(
    ticks: Floats,
    shares: Floats,
    means: Floats,
    rules: tuple[float, float, float, float],
    windows: tuple[int, ...],
    length: int,
    out: Floats,
) -> None:
    (tilt, cap, lately_share, least), paths = rules, ticks.shape[1]
    burn_in = len(ticks) - len(out) * length
    mean, usual, lately = means[0], means[1], means[2]
    # Rings of the usual size and of the sum of all sizes so far.
    usuals, totals, sizes = np.zeros((_RING, paths)), np.zeros((_RING, paths)), np.empty(paths)
    for t in range(len(ticks)):
        values, share, stretch = ticks[t], shares[t], max(t - burn_in, 0) // length
        if t >= burn_in:
            jumps = out[stretch, len(windows)]
            for p in range(paths):
                jump = _ratio(abs(values[p] - mean[p]), max(usual[p], lately[p]), least)
                jumps[p] = max(jumps[p], jump)
        for p in range(paths):
            move, largest = values[p] - mean[p], cap * max(usual[p], lately[p])
            largest = largest if largest > 0 else np.inf
            size = min(abs(move) - tilt * move, largest)
            move = min(max(move, -largest), largest)
            lately[p] += (abs(move) - lately[p]) * lately_share
            usual[p] += (size - usual[p]) * share
            mean[p] += move * (share / 2)
            sizes[p] = size
        total, last, kept = totals[t % _RING], totals[(t - 1) % _RING], usuals[t % _RING]
        for p in range(paths):
            total[p], kept[p] = last[p] + sizes[p], usual[p]
        for k in range(len(windows) * (t >= burn_in)):
            start, before = totals[(t - windows[k]) % _RING], usuals[(t - windows[k]) % _RING]
            highest, latest, each = out[stretch, k], out[stretch, len(windows) + 1], 1 / windows[k]
            for p in range(paths):
                latest[p] = ratio = _ratio((total[p] - start[p]) * each, before[p], least)
                highest[p] = max(highest[p], ratio)
