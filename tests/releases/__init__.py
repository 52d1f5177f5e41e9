"""Tests that hold today's code to what each release promised. See CONTRIBUTING.md."""

from pathlib import Path

ROOT = Path(__file__).parent
RELEASES = sorted(path.parent for path in ROOT.glob("*/surface.json"))
"""One folder for each release, as `python -m tests.releases.freeze` wrote it."""
