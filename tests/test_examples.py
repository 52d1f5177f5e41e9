"""The examples of the manual and the README run, and print what their pages show."""

from pathlib import Path

import pytest

from docs.tools.examples import Reader, shows, steps

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")  # As outside pytest.

ROOT = Path(__file__).parents[1]
# These carry on in the tutorial's folder, with its daemon running.
SEQUEL = ["nightly-job.md", "live-feed.md", "protocol.md", "console.md", "feeds.md", "desk.md"]
ALONE = [
    path.name
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if path.name not in ("tutorial.md", *SEQUEL) and any(steps(path.read_text()))
]


def page(name):
    """A page as it reads on a fixed day. That day is far off, so that no stream is stale."""
    path = ROOT / name if name == "README.md" else ROOT / "docs" / name
    return path.read_text().replace('"today"', '"2054-12-24"').replace("sleep(0.5)", "sleep(0)")


@pytest.fixture
def reader(tmp_path, cli):
    def run(*arguments):
        outcome = cli(*arguments)
        return outcome.err + outcome.out

    with Reader(tmp_path, run) as reader:
        yield reader


def test_the_tutorial_ends_in_a_chat_message_and_the_guides_carry_on_from_it(reader):
    for name in ["tutorial.md", *SEQUEL]:
        reader.follow(page(name))


@pytest.mark.parametrize("name", ALONE)
def test_a_page_needs_no_more_than_the_tutorials_file(reader, name):
    simulation = next(step for step in steps(page("tutorial.md")) if step.name == "simulate.py")
    reader.take(simulation._replace(kind="python"))
    reader.follow(page(name))


def test_an_example_fails_if_it_prints_other_words_than_its_page(reader):
    assert shows("Sent 3 ticks ... on 2026-12-24.", "Sent  1,200 ticks of SPX\non 2054-12-24.\n")
    with pytest.raises(AssertionError, match="The page shows"):
        reader.follow("```console\n$ echo refused\nsent\n```\n")
    with pytest.raises(AssertionError, match="The page shows"):
        reader.follow("```python\nprint('refused')\n```\n\n```text\nsent\n```\n")
