"""Remakes the manual's pictures, from demo and tutorial: `python -m docs.tools.pictures`."""

import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from subprocess import PIPE

import numpy as np
import pandas as pd
from playwright.sync_api import Page, sync_playwright

import regimewatch
from docs.tools.examples import Reader, steps

DOCS = Path(__file__).parents[1]
# For the README: each symbol's volatility on its last 25 days, where it is 1 before.
DESK = {"BANKS": 5, "ENERGY": 1, "GOLD": 1, "RETAIL": 1, "UTILITIES": 1}


def photograph(page: Page, address: str, name: str, height: int) -> None:
    page.set_viewport_size({"width": 1000, "height": height})
    page.goto(address)
    page.wait_for_timeout(3000)
    page.screenshot(path=DOCS / "images" / f"{name}.png")


def feed_a_desk(endpoint: str) -> None:
    days, rng = pd.bdate_range("2015", "today"), np.random.default_rng(0)
    with regimewatch.Publisher(endpoint) as feed:
        for symbol, factor in DESK.items():
            returns = rng.normal(0, np.repeat([0.01, 0.01 * factor], [len(days) - 25, 25]))
            feed.send_many(symbol, days, 100 * np.exp(returns.cumsum()), kind="price")


def follow_the_tutorial(reader: Reader, page: Page) -> None:
    console = reader.local("http://127.0.0.1:9465/")
    for step in steps((DOCS / "tutorial.md").read_text()):
        reader.take(step)
        if step.text.startswith("regimewatch web"):
            photograph(page, console, "console-calm", 400)
    photograph(page, Path("acme.html").absolute().as_uri(), "report", 845)
    link = re.findall(r"http\S+critical\S+", Path("chat.log").read_text())[-1]
    photograph(page, link, "console-alert", 850)


def show_the_demo(page: Page) -> None:
    """The console of `demo --web`, with a simulated desk in place of its index."""
    with subprocess.Popen(["regimewatch", "demo", "--web"], stderr=PIPE, text=True) as demo:
        try:
            said = ""
            while "The console is at" not in said and (line := demo.stderr.readline()):
                said += line
            config, console = re.findall(r"/\S+\.toml|http\S+/(?=\. )", said)
            subprocess.run(["regimewatch", "remove", "SPX", "--yes", "-c", config], check=True)
            feed_a_desk(re.findall(r"tcp://[\d.]+:\d+", said)[0])
            watched = f"{console}api/streams?state=watching"
            while page.request.get(watched).json()["total"] < len(DESK):
                time.sleep(1)
            photograph(page, console, "console", 800)
        finally:
            demo.terminate()


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        Reader(Path(folder)) as reader,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        show_the_demo(browser.new_page())
        follow_the_tutorial(reader, browser.new_page())
