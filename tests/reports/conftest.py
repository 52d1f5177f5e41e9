import numpy as np
import pytest
from scipy.special import ndtri

from regimewatch.reports.monitor import write_report
from tests.reports.pages import Written, watch
from tests.support import daily


@pytest.fixture(scope="session")
def returns():
    """Calm, then five times as volatile from tick 600 to 680, then calm again.

    Multiples of the golden ratio cover the distribution evenly, so chance raises no alert.
    """
    evenly = np.arange(1, 901) * (1 + np.sqrt(5)) / 2 % 1
    return daily(ndtri(evenly) * np.repeat([0.01, 0.05, 0.01], [600, 80, 220]))


@pytest.fixture(scope="session")
def crisis(returns, plugins):
    return watch(returns, plugins, reference=returns.index[499].date())


@pytest.fixture(scope="session")
def crisis_page(crisis, plugins, tmp_path_factory):
    path = tmp_path_factory.mktemp("crisis") / "report.html"
    write_report(path, [crisis], plugins)
    return Written(path)


@pytest.fixture
def report(tmp_path, plugins):
    """Writes records to report.html, and reads the page back."""

    def write(*records, plugins=plugins, since=None):
        write_report(tmp_path / "report.html", records, plugins, since)
        return Written(tmp_path / "report.html")

    return write
