"""Stores that releases wrote, one for each schema. They must open whole, for good.

Each holds made-up returns, with a recalibration, an open episode and ticks still in the journal's
tail. Beside it lies what `export --json` gave at the time. Never rewrite either.
"""

import gzip
import json
from pathlib import Path

import pytest

from regimewatch.config import to_toml
from regimewatch_storage.schema import REVISIONS

RELEASED = Path(__file__).with_name("released")
SETTINGS = {"warmup": 100, "paths": 50, "discount": 0.9}


def unpacked(name):
    return gzip.decompress((RELEASED / f"{name}.gz").read_bytes())


@pytest.mark.parametrize("revision", REVISIONS)
def test_a_released_store_opens_whole_and_takes_more_ticks(revision, tmp_path, cli):
    database, config = tmp_path / "released.db", tmp_path / "released.toml"
    database.write_bytes(unpacked(f"{revision}.sqlite"))
    config.write_text(to_toml({"storage": {"url": f"sqlite:///{database}"}, "defaults": SETTINGS}))
    (then,) = json.loads(unpacked(f"{revision}.json"))["series"]
    (now,) = cli("export", "--json", "--config", config).json["series"]
    for part in ("ticks", "alerts", "references"):
        assert len(now[part]) == len(then[part]) > 0
        assert all(
            old.items() <= new.items() for old, new in zip(then[part], now[part], strict=True)
        )
    assert now["risk"]["value_at_risk"] == pytest.approx(then["risk"]["value_at_risk"])

    (tmp_path / "more.csv").write_text("date,symbol,return\n2030-01-01,SPX,0.01\n")
    assert "checkpoint" not in cli("import", tmp_path / "more.csv", "--config", config).err
    (stream,) = cli("status", "--json", "--config", config).json["streams"]
    assert (stream["ticks"], stream["calibration"]) == (len(then["ticks"]) + 1, 2)
    assert stream["alert"] is not None
