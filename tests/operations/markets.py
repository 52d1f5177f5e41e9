"""Three streams with different fates, and settings under which they calibrate quickly."""

import regimewatch
from tests.support import QUICK, shifting

SETTINGS = QUICK | {"reference": "2001-08-24"}  # After 600 ticks.
CRASH = shifting((620, 0.01), (40, 0.08))
RECOVERED = shifting((620, 0.01), (40, 0.08), (400, 0.01))
CALM = shifting((605, 0.01))


def send(daemon, **streams):
    """Each series in one batch, so that no scrape can see it half done."""
    with regimewatch.Publisher(daemon.endpoint) as feed:
        for symbol, series in streams.items():
            feed.send_many(symbol, series.index, series.to_numpy())
    for symbol, series in streams.items():
        daemon.wait_until_watching(symbol, len(series))
