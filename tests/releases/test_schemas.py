"""Stores that releases wrote, at least one for each schema. They must open whole, for good.

Each file in `schemas/` holds made-up returns, with a recalibration, an open episode and ticks still
in the journal's tail. Beside it lies what `export --json` gave at the time. Never rewrite either.
"""

import gzip
import json
import lzma
import sqlite3
from contextlib import closing

import pytest

from tests.releases import RELEASES, ROOT
from tests.releases.harness import CONFIG, STORE, run

SCHEMAS = ROOT / "schemas"
REVISIONS = sorted(path.name.removesuffix(".sqlite.gz") for path in SCHEMAS.glob("*.sqlite.gz"))


def unpacked(name):
    return gzip.decompress((SCHEMAS / f"{name}.gz").read_bytes())


def revision_of(file):
    with closing(sqlite3.connect(file)) as database:
        return database.execute("SELECT version_num FROM alembic_version").fetchone()[0]


@pytest.fixture
def command(tmp_path):
    """Runs a command on the store in `tmp_path`, beside a file of one tick."""
    (tmp_path / CONFIG).write_text(
        f'[storage]\nurl = "sqlite:///{STORE}"\n'
        "[defaults]\nwarmup = 100\npaths = 50\ndiscount = 0.9\n"
    )
    (tmp_path / "more.csv").write_text("date,symbol,return\n2030-01-01,SPX,0.01\n")
    return lambda *arguments: run(tmp_path, *arguments, "--config", CONFIG)


@pytest.mark.parametrize("revision", REVISIONS)
def test_a_released_store_opens_whole_and_takes_more_ticks(revision, tmp_path, command):
    (tmp_path / STORE).write_bytes(unpacked(f"{revision}.sqlite"))
    (then,) = json.loads(unpacked(f"{revision}.json"))["series"]
    (now,) = command("export", "--json").json["series"]
    for part in ("ticks", "alerts", "references"):
        assert len(now[part]) == len(then[part]) > 0
        assert all(
            old.items() <= new.items() for old, new in zip(then[part], now[part], strict=True)
        )
    assert now["risk"]["volatility"] == pytest.approx(then["risk"]["volatility"])

    assert "checkpoint" not in command("import", "more.csv").err
    (stream,) = command("status", "--json").json["streams"]
    assert (stream["ticks"], stream["state"]) == (len(then["ticks"]) + 1, "watching")
    assert stream["rolling"]
    assert stream["alert"] is not None


def test_a_store_of_the_present_schema_is_kept(tmp_path, command):
    kept = set(REVISIONS)
    for release in RELEASES:
        file = tmp_path / f"{release.name}.db"
        file.write_bytes(lzma.decompress((release / "store.sqlite.xz").read_bytes()))
        kept.add(revision_of(file))
    command("import", "more.csv")
    assert revision_of(tmp_path / STORE) in kept, "The schema is new. See CONTRIBUTING.md."
