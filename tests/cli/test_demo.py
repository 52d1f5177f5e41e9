import json
import os
import re
import subprocess
import sys
import urllib.request
import zipfile
from pathlib import Path

import regimewatch
from tests.reports.pages import Written


def test_the_demo_tells_the_crash_of_2020_from_a_built_wheel(tmp_path):
    root = Path(__file__).parents[2]
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, root]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}

    def python(*arguments):
        command = [sys.executable, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    home = python("-c", "import regimewatch; print(regimewatch.__file__)")
    assert regimewatch.__file__ not in home
    story = python("-m", "regimewatch", "demo")
    assert re.search(r"Onset: +warning on 2020-0[23]", story)
    assert re.search(r"Hellinger distance 0\.56\d on 2020-04-06", story)
    assert "Recovery:" in story
    page = Path(re.search(r"Report: +(.+)", story)[1])
    assert page.parent == tmp_path.resolve()
    assert "At its peak, on 2020-04-06" in Written(page).text
    assert len(Written(page).charts) == 8


def test_the_demo_can_end_in_a_console_whose_alerts_are_open(tmp_path):
    command = [sys.executable, "-m", "regimewatch", "demo", "--web"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as demo:
        try:
            address = next(line for line in demo.stderr if "The console is at" in line).split()[4]
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(f"{address.rstrip('.')}api/alerts?open=true") as answer:
                severities = {alert["severity"] for alert in json.load(answer)["alerts"]}
        finally:
            demo.terminate()
    assert severities == {"warning", "critical"}
