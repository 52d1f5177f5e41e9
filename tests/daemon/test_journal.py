"""What the daemon stores, and how it comes back: the tail, checkpoints, retention and backups."""

import time
from functools import partial
from itertools import count

import msgspec
import numpy as np
import pytest
from sqlalchemy import text

import regimewatch
from regimewatch.calibration.study import CalibrationContext, calibrate
from regimewatch.config.file import parse_config, to_toml
from regimewatch.daemon import maintenance
from regimewatch.daemon.journal import compactor, writer
from regimewatch.engine import lattice
from regimewatch.persistence.repository import adoption_order
from regimewatch.plugin import hookimpl
from regimewatch.stream import checkpoint
from regimewatch.stream.calibration import Calibration
from regimewatch.stream.scheduling import CalibrationRequest
from regimewatch.times import parse_time
from regimewatch_storage import tables
from regimewatch_storage.partitions import partition_of
from tests.daemon.inside import assert_is_the_analysis, batch, stored
from tests.support import QUICK, shifting

SERIES = shifting((700, 0.01), (150, 0.04), (450, 0.01))
ROLLING = QUICK | {"renew": 100, "accept": 120}
PINNED = QUICK | {"reference": str(SERIES.index[599].date())}


@pytest.fixture
def small_steps(monkeypatch):
    """So that a short series sees many sweeps, blocks and checkpoints."""
    for name, value in {"_TAIL_BYTES": 6000, "_STREAMS_A_STEP": 1, "_MOST_APART": 150}.items():
        monkeypatch.setattr(compactor, name, value)
    monkeypatch.setattr(compactor, "_ROWS_A_STEP", 8)
    monkeypatch.setattr(compactor, "_TAIL_BYTES_A_STREAM", 0)
    monkeypatch.setattr(writer, "_FULL_BYTES", 4000)


def feed(daemon, series, size=50, symbols=("SPX",)):
    for start in range(0, len(series), size):
        daemon.send(*(batch(symbol, series[start : start + size]) for symbol in symbols))
        daemon.settle()
        daemon.daemon.maintain()


def tamper(daemon, statement="UPDATE checkpoints SET state = substr(state, 1, 999)"):
    with daemon.store.transaction(writing=True) as connection:
        assert connection.execute(text(statement)).rowcount


def test_readers_and_restarts_see_every_commit_wherever_it_lies(url, inside, small_steps):
    daemon, rng, sent = inside(url, defaults=ROLLING), np.random.default_rng(0), 0
    symbols, tails = ["A", "B", "C"], []
    while sent < len(SERIES):
        part = SERIES[sent : sent + rng.choice([1, 2, 5, 40])]
        daemon.send(*(batch(symbol, part) for symbol in symbols))
        daemon.daemon.maintain()
        sent += len(part)
        assert daemon.repository.streams(["B"])[0]["ticks"] == sent
        np.testing.assert_array_equal(daemon.repository.ticks("B", 0, sent).values, SERIES[:sent])
        tails.append(len(daemon.store.rows(tables.tail)))
        if rng.random() < 0.1:
            daemon.crash()
            daemon.start()
    daemon.settle()
    assert 0 < max(tails) < len(tails)  # It would gain up to three rows a commit.
    result = regimewatch.analyze(SERIES, **ROLLING)
    for symbol in symbols:
        assert_is_the_analysis(stored(url, symbol), SERIES, result)


@pytest.mark.parametrize("damage", [(), ["DELETE FROM checkpoints"]], ids=["cut", "missing"])
def test_a_damaged_checkpoint_is_rebuilt_from_the_journal(url, inside, damage):
    daemon = inside(url, defaults=ROLLING)
    feed(daemon, SERIES[:900])
    assert len(daemon.repository.calibrations("SPX")) > 1
    tamper(daemon, *damage)
    daemon.crash()
    daemon.start()
    assert len(daemon.store.rows(tables.checkpoints)[0]["state"]) > 999
    feed(daemon, SERIES[900:])
    assert_is_the_analysis(stored(url, "SPX"), SERIES, regimewatch.analyze(SERIES, **ROLLING))


def test_a_stray_date_in_the_warm_up_does_not_move_the_reference(tmp_path, inside):
    daemon = inside(url := f"sqlite:///{tmp_path}/store.db", defaults=PINNED)
    feed(daemon, SERIES[:100])
    daemon.send({"symbol": "SPX", "time": "2200-01-01", "return": 0.0})
    assert daemon.daemon.snapshots["SPX"].state == "warming"
    feed(daemon, SERIES[100:])
    (reference,) = stored(url, "SPX").references
    assert (reference.tick, reference.time) == (601, parse_time(PINNED["reference"]))


def test_retention_drops_old_ticks_and_keeps_what_recalibration_needs(
    url, inside, small_steps, plugins
):
    series = shifting((4800, 0.01), (200, 0.06))
    settings = QUICK | {"reference": str(series.index[1499].date()), "history": 800}
    daemon = inside(url, defaults=settings, storage={"retention": "1000d"})
    feed(daemon, series[:-100], size=100)
    daemon.maintain_until(lambda: not daemon.daemon._maintenance.step())

    repository, count = daemon.repository, len(series) - 100
    kept = sum(row["count"] for row in daemon.store.rows(tables.blocks))
    assert kept < 800 + 1000 + 3 * 250  # Each stretch may begin or end inside a block.
    np.testing.assert_array_equal(repository.ticks("SPX", 700, 1500).values, series[700:1500])
    record, result = stored(url, "SPX"), regimewatch.analyze(series, **settings)
    assert 1500 < record.first <= count - 1000
    np.testing.assert_array_equal(record.ticks.values, series[record.first : count])
    np.testing.assert_array_equal(
        record.column("ks"), result.ticks["ks"][record.first - 1500 : -100]
    )
    assert len(repository.ticks("SPX", 1000, 2500)) == 0
    assert repository.count_until("SPX", int(series.index[2200].value), count) == 0

    (first,) = adoption_order(repository.calibrations("SPX"))
    draft = Calibration(kind="return", settings=first.settings, reason="settings", pinned=True)
    request = CalibrationRequest("SPX", draft, 1500, first.version)
    again = calibrate(request, repository.reader("SPX"), [first], CalibrationContext(plugins))
    assert again.thresholds == first.thresholds

    assert "critical" in daemon.daemon.snapshots["SPX"].watching.open
    tamper(daemon)
    daemon.crash()
    daemon.start()
    feed(daemon, series[-100:])
    record = stored(url, "SPX")
    np.testing.assert_allclose(record.column("ks")[-100:], result.ticks["ks"][-100:], atol=1e-8)
    outcomes = [episode.outcome for episode in record.episodes if episode.severity == "critical"]
    assert outcomes[-2:] == ["detector restarted", None]


@pytest.mark.parametrize("target", ["sqlite", "postgresql"])
def test_a_backup_of_a_running_daemon_restores_into_either_database(
    url, target, postgres, inside, cli, tmp_path
):
    new = postgres.new_database() if target == "postgresql" else f"sqlite:///{tmp_path}/new.db"
    old_file, new_file, copy = tmp_path / "old.toml", tmp_path / "new.toml", tmp_path / "copy.db"
    old_file.write_text(to_toml({"storage": {"url": url}}))
    new_file.write_text(to_toml({"storage": {"url": new}}))
    daemon = inside(url, defaults=PINNED)
    feed(daemon, SERIES[:740], size=100)
    assert daemon.store.rows(tables.tail)
    assert cli("backup", copy, "--config", old_file, "--json").json["ticks"] == 740
    assert "exists" in cli("backup", copy, "--config", old_file, status=2).err
    assert "Another daemon" in cli("restore", copy, "--config", old_file, status=1).err

    assert "740 ticks" in cli("restore", copy, "--config", new_file).out
    assert "already holds" in cli("restore", copy, "--config", new_file, status=1).err
    feed(inside(new, defaults=PINNED), SERIES[700:], size=100)
    assert_is_the_analysis(stored(new, "SPX"), SERIES, regimewatch.analyze(SERIES, **PINNED))


def test_a_file_that_is_no_backup_restores_nothing(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.db").write_text("not a database" * 100)
    assert "not a database" in cli("restore", "notes.db", status=1).err
    assert "no backup" in cli("restore", "absent.db", status=1).err
    assert not (tmp_path / "regimewatch.db").exists()


def test_a_removed_stream_begins_anew_and_its_neighbour_loses_nothing(url, inside, cli, tmp_path):
    (file := tmp_path / "config.toml").write_text(to_toml({"storage": {"url": url}}))
    drill = next(name for n in count() if partition_of(name := f"D{n}") == partition_of("SPX"))
    daemon = inside(url, defaults=PINNED)
    feed(daemon, SERIES[:740], symbols=("SPX", drill))
    assert daemon.store.rows(tables.tail) and daemon.repository.episodes(drill)
    remove = partial(cli, "remove", drill, "--config", file)
    daemon.crash()
    assert f"{drill} (740 ticks) for good" in remove(status=2).err
    assert 'no stream "SXP"' in remove("SXP", "--yes", status=2).err
    assert remove("--yes", "--json").json == {"removed": [{"symbol": drill, "ticks": 740}]}

    daemon.start()
    assert list(daemon.daemon.snapshots) == ["SPX"]
    feed(daemon, SERIES[740:])
    feed(daemon, other := SERIES[:700] * 2, symbols=(drill,))
    for symbol, series in [("SPX", SERIES), (drill, other)]:
        assert_is_the_analysis(stored(url, symbol), series, regimewatch.analyze(series, **PINNED))


class Flaky:
    """A forecaster that fails on demand."""

    name, failing, upcoming = "flaky", False, 1.0

    def __init__(self):
        self.state = np.zeros(1)

    @hookimpl
    def regimewatch_forecasters(self):
        return [self]

    def fit(self, ticks, settings):
        return {}

    def start(self, model):
        return self

    def run(self, ticks):
        if self.failing:
            raise RuntimeError("out of order")
        return np.ones(len(ticks))


def test_a_failing_plugin_costs_no_tick_and_no_other_stream(url, inside, monkeypatch):
    flaky = Flaky()
    daemon = inside(url, [flaky], defaults=PINNED, streams={"ILL": {"forecast": "flaky"}})
    feed(daemon, SERIES[:650], symbols=["SPX", "ILL"])
    flaky.failing = True
    daemon.send(batch("ILL", SERIES[650:]), batch("SPX", SERIES[650:]))
    assert daemon.daemon.failures["plugin"] == 1
    for _ in range(2):  # Nor does it keep the daemon from starting.
        ill, well = daemon.daemon.snapshots["ILL"], daemon.daemon.snapshots["SPX"]
        assert (ill.accepted, ill.backlog, well.state) == (len(SERIES), 650, "watching")
        daemon.crash()
        daemon.start()

    flaky.failing = False
    monkeypatch.setattr(maintenance, "_RETRY_SECONDS", 0)
    daemon.settle()
    record = daemon.repository.record(daemon.repository.streams(["ILL"])[0], daemon.daemon.plugins)
    assert_is_the_analysis(record, SERIES, regimewatch.analyze(SERIES, **PINNED))


@pytest.mark.parametrize("uninstalled", [False, True])
def test_settings_without_the_failing_plugin_rescue_its_stream(tmp_path, inside, uninstalled):
    url, flaky = f"sqlite:///{tmp_path}/store.db", Flaky()
    daemon = inside(url, [flaky], defaults=PINNED | {"forecast": "flaky"})
    feed(daemon, SERIES[:650])
    flaky.failing = True
    daemon.send(batch("SPX", SERIES[650:]))
    if uninstalled:
        daemon.crash()
        daemon = inside(url, defaults=PINNED)
    else:
        daemon.daemon.reload(parse_config({"defaults": PINNED}, "test"))
    daemon.settle()
    record, result = stored(url, "SPX"), regimewatch.analyze(SERIES, **PINNED)
    np.testing.assert_allclose(record.column("ks")[600:], result.ticks["ks"], atol=1e-8)
    assert "critical" in [episode.severity for episode in record.episodes]


def test_streams_past_the_limit_are_refused_and_the_others_go_on(tmp_path, inside):
    daemon = inside(f"sqlite:///{tmp_path}/store.db", source={"max_streams": 2})
    feed(daemon, SERIES[:20], size=10, symbols="ABC")
    assert [(row["symbol"], row["ticks"]) for row in daemon.repository.streams()] == [
        ("A", 20),
        ("B", 20),
    ]
    assert daemon.daemon.rejections.counts["too_many_streams"] == 20


def test_a_damaged_block_stops_its_own_stream_and_no_other(url, inside):
    daemon = inside(url, defaults=PINNED)
    feed(daemon, SERIES[:700], size=700, symbols=["SPX", "ILL"])
    tamper(daemon)
    tamper(daemon, "UPDATE tick_blocks SET data = times WHERE symbol = 'ILL'")
    daemon.crash()
    daemon.start()
    daemon.send(batch("ILL", SERIES[700:]), batch("SPX", SERIES[700:]))
    ill = daemon.daemon.snapshots["ILL"]
    assert (ill.accepted, ill.watching) == (len(SERIES), None)
    assert "tick_blocks, symbol 'ILL'" in daemon.store.database.damage
    assert_is_the_analysis(stored(url, "SPX"), SERIES, regimewatch.analyze(SERIES, **PINNED))


def test_a_restart_keeps_when_episodes_opened_so_that_none_pages_again(url, inside):
    daemon, began = inside(url, defaults=PINNED), time.time()
    feed(daemon, SERIES[:900], size=300)
    latest = daemon.daemon.snapshots["SPX"].latest_alerts
    assert began < latest["critical"].opened < time.time()
    daemon.crash()
    daemon.start()
    assert daemon.daemon.snapshots["SPX"].latest_alerts == latest


def test_a_checkpoint_with_a_right_checksum_and_an_absurd_size_is_refused(
    tmp_path, inside, plugins
):
    """Found by `python -m benchmarks.fuzz checkpoints`."""
    daemon = inside(f"sqlite:///{tmp_path}/store.db", defaults=PINNED)
    feed(daemon, SERIES[:650], size=650)
    monitor = daemon.repository.resume("SPX", 650, plugins)
    fields = msgspec.msgpack.decode(checkpoint.dump(monitor)[8:])
    density = np.frombuffer(fields["density"]).copy()
    for density[lattice.SIZE] in (1e300, 1e17, -1e3, np.inf, np.nan):
        body = msgspec.msgpack.encode(fields | {"density": density.tobytes()})
        with pytest.raises(checkpoint.DamagedCheckpointError):
            checkpoint.restore(checkpoint._header(body) + body, monitor.calibration, plugins)
