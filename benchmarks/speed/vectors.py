"""Whether the inner loops use vector instructions: `python -m benchmarks.speed.vectors`.

Each loop is known by an instruction that only it needs. It is for x86-64 with AVX2 or later.
"""

import re
from collections.abc import Iterator
from typing import Any

import numba

from regimewatch.engine import lattice
from regimewatch.engine.addresses import CUBE, INTEGER, MATRIX, VECTOR
from regimewatch.stream.step import SCAN
from regimewatch_plugins.detectors import cusum

_ADVANCE = INTEGER(MATRIX, VECTOR, CUBE, VECTOR, MATRIX, VECTOR)
_LOOPS = [
    (
        lattice.advance,
        _ADVANCE,
        {
            "Adding a kernel": "vmaxpd|vcmpltpd",
            "Hellinger": "vsqrtpd",
            "Kullback-Leibler": "vdivpd",
            "Kolmogorov-Smirnov and Wasserstein": "vpmaxsq|vpcmpgtq",
        },
    ),
    (cusum._next_alarm, SCAN, {"A tick's rank, for `info`": r"vpcmp\w*d"}),
]


def assembly(function: Any, signature: Any) -> str:
    """It compiles afresh, since cached code cannot be inspected."""
    options = {k: v for k, v in function.targetoptions.items() if k != "nopython"}
    return str(numba.njit(signature, **options)(function.py_func).inspect_asm(signature.args))


def widths() -> Iterator[tuple[str, int]]:
    """Each loop, and the bits of its widest registers; 0 if it is not vectorised."""
    for function, signature, loops in _LOOPS:
        text = assembly(function, signature)
        for name, instruction in loops.items():
            found = re.findall(rf"\b(?:{instruction})\s.*%([xyz])mm", text)
            yield name, max((128 << "xyz".index(letter) for letter in found), default=0)


if __name__ == "__main__":
    for loop, bits in widths():
        print(f"{loop}: {f'{bits} bits at a time' if bits else 'NOT vectorised'}")
