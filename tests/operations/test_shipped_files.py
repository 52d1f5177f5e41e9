"""The files of config/ and systemd/, checked by the tools that will read them."""

import re
import runpy
import shutil
import subprocess

import pytest
import yaml

from regimewatch.daemon.metrics.definitions import OF_DAEMON, OF_INCIDENT, OF_STREAM
from tests.operations.servers import ROOT
from tests.support import require_program

RULES = (ROOT / "config/prometheus/regimewatch.rules.yml").read_text()
ALERTS = [r for group in yaml.safe_load(RULES)["groups"] for r in group["rules"] if "alert" in r]
METRICS = {f"regimewatch_{name}" for name in OF_DAEMON | OF_STREAM | OF_INCIDENT}
SERVICES = ["systemd/regimewatch.service", "systemd/regimewatch-recalibrate.service"]


def run(program, *arguments):
    done = subprocess.run(
        [require_program(program), *arguments], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_promtool_accepts_the_configuration_and_the_rule_tests_pass():
    run("promtool", "check", "config", "config/prometheus/prometheus.yml")
    run("promtool", "test", "rules", *ROOT.glob("config/prometheus/*.test.yml"))


@pytest.mark.parametrize(
    ("labels", "receiver"),
    [
        ("category=market severity=critical", "desk-pager"),
        ("category=market severity=info", "desk"),
        ("category=market severity=critical replaced_by=banks", "nobody"),
        ("category=operations severity=critical", "operations"),
    ],
)
def test_alertmanager_routes_by_category_and_severity(labels, receiver):
    file = "--config.file=config/alertmanager/alertmanager.yml"
    assert run("amtool", "config", "routes", "test", file, *labels.split()).split()[0] == receiver


def test_the_runbook_has_exactly_the_alerts_and_each_is_tested():
    headings = re.findall(r"^### (\w+)$", (ROOT / "docs/runbook.md").read_text(), re.MULTILINE)
    assert sorted(headings) == sorted(rule["alert"] for rule in ALERTS)
    tests = (ROOT / "config/prometheus/regimewatch.rules.test.yml").read_text()
    for rule in ALERTS:
        link = rule["annotations"]["runbook"]
        assert link == f"docs/runbook.md#{rule['alert'].lower()}"
        assert link in tests


def test_the_docs_list_exactly_the_metrics_with_their_labels():
    page = (ROOT / "docs/metrics.md").read_text()
    rows = re.findall(r"^\| `regimewatch_(\w+)` \|([^|]*)\|", page, re.MULTILINE)
    documented = {name: tuple(re.findall(r"`(\w+)`", labels)) for name, labels in rows}
    assert documented == {
        name: each.labels for name, each in (OF_DAEMON | OF_STREAM | OF_INCIDENT).items()
    }


@pytest.mark.parametrize(
    "file", ["config/prometheus/regimewatch.rules.yml", "docs/runbook.md", "docs/operations.md"]
)
def test_only_metrics_that_exist_are_named(file):
    assert set(re.findall(r"(?<![:\w])regimewatch_\w+", (ROOT / file).read_text())) <= METRICS


@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")  # Only the newest Grafana reads v2.
def test_the_committed_dashboard_is_what_the_builder_produces():
    builder = runpy.run_path(str(ROOT / "config/grafana/build_dashboard.py"))
    assert builder["build"]() == builder["TARGET"].read_text()


def test_the_example_configuration_is_valid_with_its_comments_switched_on(cli, tmp_path):
    example = ROOT / "config/regimewatch.toml"
    cli("config", "check", example)
    text = re.sub(r"^# (\[|\w+ = )", r"\1", example.read_text(), flags=re.MULTILINE)
    (tmp_path / "webhook.secret").write_text("a secret that is long enough")
    (tmp_path / "all.toml").write_text(text.replace("file:/etc/regimewatch", f"file:{tmp_path}"))
    assert "ES" in cli("config", "check", tmp_path / "all.toml", "--json").json["streams"]


def test_systemd_finds_nothing_wrong_with_the_units():
    units = [*SERVICES, "systemd/regimewatch-recalibrate.timer"]
    assert "regimewatch" not in run("systemd-analyze", "verify", "--recursive-errors=no", *units)


@pytest.mark.parametrize("unit", SERVICES)
def test_a_service_is_exposed_less_than_three_in_ten(unit):
    report = run("systemd-analyze", "security", "--offline=true", unit)
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) < 3


@pytest.mark.parametrize("unit", SERVICES)
def test_the_commands_of_a_service_exist(cli, unit):
    commands = re.findall(r"=/usr/bin/env regimewatch (.*)", (ROOT / unit).read_text())
    assert commands
    for command in commands:
        assert "Usage" in cli(*command.split(), "--help").out


def test_the_manuals_drop_in_leaves_the_timer_one_schedule(tmp_path, monkeypatch):
    (drop_in,) = re.findall(
        r"```ini\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.DOTALL
    )
    shutil.copytree(ROOT / "systemd", tmp_path, dirs_exist_ok=True)
    (folder := tmp_path / "regimewatch-recalibrate.timer.d").mkdir()
    (folder / "override.conf").write_text(drop_in)
    monkeypatch.setenv("SYSTEMD_LOG_LEVEL", "debug")
    dump = run("systemd-analyze", "verify", "--recursive-errors=no", folder.with_suffix(""))
    assert re.findall(r"OnCalendar: (\w+)", dump) == ["Sun"]
