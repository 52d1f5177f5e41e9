"""The manual names everything that a user can rely on, and its links and examples hold."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from typer.main import get_command

from docs.tools.reference import refreshed
from regimewatch.cli import build_app
from regimewatch.config.file import parse_config

ROOT = Path(__file__).parents[1]
PLACES = ["*.md", "docs/*.md", "benchmarks/*/README.md"]
PAGES = {page: page.read_text() for place in PLACES for page in sorted(ROOT.glob(place))}
MANUAL = "\n".join(PAGES.values())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_generated_parts_are_up_to_date(page):
    assert refreshed(PAGES[page]) == PAGES[page], "Run: python -m docs.tools.reference"


def test_every_built_in_choice_is_documented(plugins):
    kinds = ["kernels", "selectors", "nulls", "detectors", "forecasters"]
    names = [part.name for kind in kinds for part in getattr(plugins, kind)]
    assert [name for name in names if not re.search(f'[`"]{name}[`"]', MANUAL)] == []


def test_every_command_is_documented_and_has_help(plugins, cli):
    for name, command in get_command(build_app(plugins)).commands.items():
        for words in [f"{name} {sub}" for sub in getattr(command, "commands", [])] or [name]:
            assert re.search(rf"(regimewatch |`){words}\b", MANUAL), words
            assert f"Usage: regimewatch {words}" in cli(*words.split(), "--help").out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = (page.parent / target).resolve() if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_example_stream_settings_are_valid(plugins):
    examples = [tomllib.loads(text) for text in re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)]
    checked = 0
    for example in examples:
        config = parse_config({k: example[k] for k in ("defaults", "streams") if k in example}, "")
        for settings in [config.defaults, *config.streams.values()]:
            plugins.check(settings)
        checked += len(config.streams)
    assert checked >= 3


def test_the_manual_builds_with_no_warning(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    assert "--allow-host" in (tmp_path / "commands.html").read_text()
