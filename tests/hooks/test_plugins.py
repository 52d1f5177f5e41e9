import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import regimewatch
from regimewatch import testing
from regimewatch.hooks.registry import Registry
from regimewatch.plugin import Job, SymmetricKernel, hookimpl
from tests.support import QUICK, Outcome, shifting

ROOT = Path(__file__).parents[2]
BUILT_IN = Registry()


def parts(catalogue, package):
    mine = f"regimewatch_plugins.{package}"
    found = [part for part in catalogue if catalogue.providers[part.name] == mine]
    return pytest.mark.parametrize("part", found, ids=lambda part: part.name)


@parts(BUILT_IN.kernels, "kernels")
def test_kernels_conform(part):
    testing.check_kernel(part)


@parts(BUILT_IN.selectors, "selectors")
def test_selectors_conform(part):
    testing.check_selector(part)


@parts(BUILT_IN.nulls, "nulls")
def test_null_models_conform(part):
    testing.check_null(part)


@parts(BUILT_IN.detectors, "detectors")
def test_detectors_conform(part):
    testing.check_detector(part)


@parts(BUILT_IN.reductions, "reductions")
def test_reductions_conform(part):
    testing.check_reduction(part)


def test_a_kernel_of_the_wrong_mass_does_not_conform():
    with pytest.raises(AssertionError, match=r"mass within its radius is 2\.0"):
        testing.check_kernel(SymmetricKernel("double", np.ones_like, 1.0))


def test_every_built_in_loads(cli):
    assert cli("plugins", "--json").json["failures"] == {}


def test_a_job_of_a_third_party_runs_in_its_place():
    seen = []

    class Plugin:
        @hookimpl
        def regimewatch_jobs(self):
            return [
                Job(
                    "peek",
                    25,
                    lambda s: seen.append((s.calibration.bandwidth, s.calibration.bands)),
                )
            ]

    regimewatch.analyze(shifting((600, 0.01)), plugins=[Plugin()], **QUICK)
    assert seen == [(0.0121, {})]


def test_a_hook_that_raises_leaves_the_others_working():
    class Broken:
        @hookimpl
        def regimewatch_kernels(self):
            raise RuntimeError("out of order")

    registry = Registry([Broken()])
    assert "gaussian" in registry.kernels
    assert list(registry.failures.values()) == ["RuntimeError: out of order"]


def test_a_misspelt_hook_is_refused():
    plugin = type("Plugin", (), {"regimewatch_kernals": hookimpl(lambda self: [])})()
    with pytest.raises(Exception, match="regimewatch_kernals"):
        Registry([plugin])


def test_a_newcomer_cannot_take_a_built_in_name():
    class Usurper:
        @hookimpl
        def regimewatch_kernels(self):
            return [SimpleNamespace(name="gaussian")]

    registry = Registry([Usurper()])
    assert isinstance(registry.kernels["gaussian"], SymmetricKernel)
    assert "is taken by" in next(iter(registry.failures.values()))


def test_the_example_plugin_installs_and_is_used(tmp_path):
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
    example = ROOT / "examples" / "cosine-kernel"
    subprocess.run([*pip, "--no-index", "--target", tmp_path / "site", example], check=True)
    series = shifting((600, 0.01))
    series.to_csv(tmp_path / "spx.csv", index_label="date")
    flags = "--kernel cosine --bandwidth 0.01 --discount 0.9 --paths 50 --kind return --json"
    done = subprocess.run(
        [sys.executable, "-m", "regimewatch", "analyze", tmp_path / "spx.csv", *flags.split()],
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        check=True,
    )
    *past, last = series
    weights = 0.9 ** np.arange(len(past))[::-1]
    cdfs = (1 + np.sin(np.pi / 2 * np.clip((last - np.array(past)) / 0.01, -1, 1))) / 2
    pit = Outcome(done.stdout, "").json["series"][0]["ticks"][-1]["pit"]
    assert pit == pytest.approx(weights @ cdfs / weights.sum(), abs=1e-3)
