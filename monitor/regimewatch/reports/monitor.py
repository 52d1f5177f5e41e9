"""The monitor's report, which is the same for a file that was analysed and for the store."""

from collections.abc import Iterable
from pathlib import Path

from regimewatch.hooks.registry import Registry
from regimewatch.reports.chronology import Chronology
from regimewatch.reports.layout import ReportPage
from regimewatch.reports.overview import Summary, add_chronology, joint_verdict
from regimewatch.reports.stream import add_stream
from regimewatch.stream.record import Record

MOST_IN_FULL = 12


def write_report(
    path: Path, records: Iterable[Record], plugins: Registry, since: int | None = None
) -> None:
    """Takes one record or more. Only the most pressing are held in memory and drawn in full."""
    summaries: list[Summary] = []
    kept: dict[int, Chronology] = {}
    for number, record in enumerate(records):
        kept[number] = Chronology(record, since)
        summaries.append(Summary.of(kept[number]))
        if len(kept) > MOST_IN_FULL:
            del kept[min(reversed(kept), key=lambda n: summaries[n].urgency)]
    stories = list(kept.values())
    if len(stories) == 1:
        page = ReportPage(f"Regime report: {stories[0].symbol}")
        add_stream(page, stories[0], plugins)
    else:
        page = _side_by_side(summaries, stories, plugins)
    page.write(path)


def _side_by_side(
    summaries: list[Summary], stories: list[Chronology], plugins: Registry
) -> ReportPage:
    page = ReportPage(f"Regime report: {len(summaries):,} streams")
    page.verdict(joint_verdict(summaries))
    add_chronology(page, summaries, stories)
    if len(stories) < len(summaries):
        page.text(
            f"The {len(stories)} most pressing streams are drawn and follow in full. "
            "For any other, make a report of it alone."
        )
    page.contents(story.symbol for story in stories)
    for number, story in enumerate(stories):
        with page.section(number, story.symbol):
            add_stream(page, story, plugins)
    return page
