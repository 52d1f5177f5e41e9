"""Writes dashboards/regimewatch.json: `python config/grafana/build_dashboard.py`."""

import json
from collections.abc import Iterator
from pathlib import Path
from string import ascii_uppercase

from grafana_foundation_sdk.builders import dashboard, stat, statetimeline, table, timeseries
from grafana_foundation_sdk.builders.common import ReduceDataOptions, VizTooltipOptions
from grafana_foundation_sdk.builders.common import VizLegendOptions as Legend
from grafana_foundation_sdk.builders.prometheus import Dataquery
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.common import DataSourceRef

TARGET = Path(__file__).parent / "dashboards" / "regimewatch.json"
SOURCE = DataSourceRef("prometheus", "${datasource}")
JOB = 'job="$job"'
COLOURS = {"info": "blue", "warning": "orange", "critical": "red"}
DIVERGENCES = {
    "ks": "Kolmogorov–Smirnov",
    "hellinger": "Hellinger",
    "wasserstein": "Wasserstein",
    "kl": "Kullback–Leibler",
}
DASHED = {"custom.lineStyle": {"fill": "dash", "dash": [8, 6]}}


def every(metric: str, **labels: str) -> str:
    matchers = [JOB, *(f'{name}="{value}"' for name, value in labels.items())]
    return f"regimewatch_{metric}{{{', '.join(matchers)}}}"


def one(metric: str, by: str = "symbol", **labels: str) -> str:
    """The chosen symbol's series, unbroken when its stream moves to another daemon."""
    return f"max by ({by}) ({every(metric, symbol='$symbol', **labels)})"


def fill(panel, title: str, description: str, size: tuple[int, int], queries, instant=False):
    """`queries` maps a legend to its PromQL, and `size` is a width in 24ths and a height."""
    panel.title(title).description(description).span(size[0]).height(size[1]).datasource(SOURCE)
    for letter, (legend, expression) in zip(ascii_uppercase, queries.items(), strict=False):
        query = Dataquery().datasource(SOURCE).ref_id(letter).expr(expression).legend_format(legend)
        if isinstance(panel, table.Panel):
            query.format("table")
        panel.with_target(query.instant() if instant else query.range())
    return panel


def style(panel, field: str, colour: str | None = None, **properties):
    if colour:
        properties["color"] = {"mode": "fixed", "fixedColor": colour}
    values = [model.DynamicConfigValue(name, value) for name, value in properties.items()]
    return panel.override_by_name(field, values)


def words(*meanings: tuple[str, str]) -> list[model.ValueMap]:
    """Shows 0, 1, 2... as these pairs of text and colour."""
    results = {str(n): model.ValueMappingResult(*pair, index=n) for n, pair in enumerate(meanings)}
    return [model.ValueMap(results)]


def lines(title: str, description: str, width: int, queries: dict[str, str]) -> timeseries.Panel:
    panel = fill(timeseries.Panel(), title, description, (width, 8), queries)
    panel.legend(Legend().show_legend(True).display_mode("list").placement("bottom"))
    panel.tooltip(VizTooltipOptions().mode("multi").sort("desc"))
    return panel.line_interpolation("stepAfter").show_points("never")


def number(title: str, description: str, query: str, alarm: str | None = None) -> stat.Panel:
    """With `alarm`, it takes that colour from 1 up."""
    panel = fill(stat.Panel(), title, description, (4, 3), {title: query}, instant=True)
    steps = [model.Threshold(None, "text"), *([model.Threshold(1, alarm)] if alarm else [])]
    panel.thresholds(dashboard.ThresholdsConfig().mode("absolute").steps(steps))
    return panel.reduce_options(ReduceDataOptions().calcs(["lastNotNull"])).graph_mode("none")


def market() -> Iterator:
    for state in ("watching", "calibrating", "warming"):
        query = f"sum({every('stream_state', state=state)})"
        yield number(state.capitalize(), "Streams in this state.", query)
    for severity, colour in COLOURS.items():
        query = f"sum({every('alert_open', severity=severity)} > bool 0)"
        yield number(severity.capitalize(), "Streams with such an episode open.", query, colour)
    yield incidents()
    yield symbols()


def incidents() -> timeseries.Panel:
    members = f"max by (group) ({every('incident_members')})"
    queries = {"{{group}}": f'{members} or on () label_replace(vector(0), "group", "none", "", "")'}
    description = "Members of each group that have raised alerts together, until that subsides."
    return (
        lines("Members in an open incident", description, 24, queries).min(0).decimals(0).height(5)
    )


def symbols() -> table.Panel:
    worst = " or ".join(
        f"{rank} * ({every('alert_open', severity=severity)} > bool 0)"
        for rank, severity in enumerate(COLOURS, 1)
    )
    limit = f"min by (symbol, statistic) ({every('threshold', severity='warning')})"
    columns = {
        "Open episode": worst,
        "Share of the warning threshold": f"max by (symbol, statistic) ({every('divergence')})"
        f" / {limit}",
        "Volatility": every("volatility"),
        "Value at risk": every("value_at_risk"),
        "Expected shortfall": every("expected_shortfall"),
        "Last tick": f"1000 * {every('last_tick_timestamp_seconds')}",
    }
    queries = {name: f"max by (symbol) ({query})" for name, query in columns.items()}
    description = "Those furthest from their reference come first. Click one to see it below."
    panel = fill(table.Panel(), "Symbols", description, (24, 10), queries, instant=True)
    names = dict(zip((f"Value #{letter}" for letter in ascii_uppercase), columns, strict=False))
    order = {"sort": [{"field": "Share of the warning threshold", "desc": True}]}
    for name, options in [
        ("merge", {}),
        ("organize", {"excludeByName": {"Time": True}, "renameByName": names}),
        ("sortBy", order),
    ]:
        panel.with_transformation(model.DataTransformerConfig(name, options=options))
    url = (
        "/d/regimewatch?var-symbol=${__value.raw:percentencode}"
        "&${datasource:queryparam}&${job:queryparam}&${__url_time_range}"
    )
    style(panel, "symbol", links=[{"title": "Show this symbol", "url": url}])
    style(panel, "Last tick", unit="dateTimeFromNow")
    coloured = {"custom.cellOptions": {"type": "color-text"}}
    style(panel, "Open episode", mappings=words(("none", "green"), *COLOURS.items()), **coloured)
    gauge = {"custom.cellOptions": {"type": "gauge", "mode": "basic"}, "min": 0, "max": 2}
    steps = [{"value": None, "color": "green"}, {"value": 1, "color": "orange"}]
    gauge |= {"unit": "percentunit", "thresholds": {"mode": "absolute", "steps": steps}}
    return style(panel, "Share of the warning threshold", **gauge)


def shift() -> Iterator:
    now, ever = (every(metric, symbol="$symbol") for metric in ("alert_open", "alerts_total"))
    seen = f"max_over_time({now}[$__rate_interval]) + increase({ever}[$__rate_interval])"
    queries = {"{{severity}}": f"max by (severity) (sgn({seen}))"}
    description = "When episodes were open, those shorter than a scrape included."
    episodes = fill(statetimeline.Panel(), "Episodes", description, (24, 5), queries)
    episodes.show_value("never").merge_values(True).legend(Legend().show_legend(False))
    episodes.fill_opacity(80)
    for severity, colour in COLOURS.items():
        style(episodes, severity, colour, mappings=words(("-", "transparent"), ("open", colour)))
    yield episodes

    for statistic, name in DIVERGENCES.items():
        limits = every("threshold", symbol="$symbol", statistic=statistic)
        queries = {
            "divergence": one("divergence", statistic=statistic),
            "{{severity}}": f"min by (severity) ({limits})",
        }
        panel = lines(name, "Distance from the reference, against its thresholds.", 6, queries)
        for severity in ("warning", "critical"):
            style(panel, severity, COLOURS[severity], **DASHED)
        yield style(panel.min(0), "divergence", "blue")

    tested = " or ".join(every(name, symbol="$symbol") for name in ("test_statistic", "divergence"))
    limits = every("threshold", symbol="$symbol", severity="critical")
    shares = {"{{statistic}}": f"max by (statistic) ({tested}) / min by (statistic) ({limits})"}
    description = "What `critical` tests. An episode opens when a line passes 1."
    yield lines("Share of the critical threshold", description, 24, shares).min(0)


def risk() -> Iterator:
    percents = (99, 95, 75, 50, 25, 5, 1)
    queries = {f"{p}%": one("quantile", probability=str(p / 100)) for p in percents}
    fan = lines("Quantiles", "The current density, in the unit of the values.", 12, queries)
    fan.color_scheme(dashboard.FieldColor().mode("fixed").fixed_color("blue")).line_width(0)
    for p in percents[:3]:
        band = {"custom.fillBelowTo": f"{100 - p}%", "custom.fillOpacity": 20}
        style(fan, f"{p}%", **band)
    yield style(fan, "50%", **{"custom.lineWidth": 2})

    queries = {
        name.replace("_", " "): one(name) for name in ("value_at_risk", "expected_shortfall")
    }
    yield lines("Value at risk", "Losses over one tick, at the stream's var_level.", 6, queries)
    queries = {"density": one("volatility"), "one-step forecast": one("forecast")}
    description = "The forecast appears for streams that have the `forecast` setting."
    yield style(lines("Volatility", description, 6, queries), "one-step forecast", **DASHED)

    queries = {"skewness": one("skewness"), "kurtosis": one("kurtosis")}
    shape = lines("Shape", "Of the current density.", 8, queries)
    yield style(shape, "kurtosis", **{"custom.axisPlacement": "right"})
    queries = {"{{count}}": one("var_breaches", by="count")}
    description = "Losses beyond the value at risk under the calibration in force."
    yield style(lines("Backtest", description, 8, queries), "expected", **DASHED)
    queries = {"{{test}}": one("test_p_value", by="test")}
    description = "A p-value that stays near zero says that the density forecasts badly."
    yield lines("Tests of the PITs", description, 8, queries).min(0).max(1)


def health() -> Iterator:
    ready = f"min({every('ready')} or up{{{JOB}}} == 0)"
    yield number("Daemon", "Whether ticks are being committed.", ready).mappings(
        words(("not ready", "red"), ("ready", "green"))
    )
    for title, description, metric in [
        ("Longest silence", "Since the quietest stream's last tick.", "last_received"),
        ("Oldest calibration", "Its age.", "calibration"),
    ]:
        query = f"time() - min({every(f'{metric}_timestamp_seconds')})"
        yield number(title, description, query).unit("s")
    query = f"max({every('sink_delay_seconds')})"
    yield number("Sink delay", "How long an alert has waited.", query, "orange").unit("s")
    query = f"sum({every('plugin_broken')}) or vector(0)"
    yield number("Broken plugins", "`regimewatch plugins` says why.", query, "red")
    query = f"sum(process_resident_memory_bytes{{{JOB}}})"
    yield number("Memory", "Resident, without the calibration worker.", query).unit("bytes")

    def rate(metric: str, by: str = "job") -> str:
        return f"sum by ({by}) (rate({every(metric)}[$__rate_interval]))"

    queries = {"committed": rate("ticks_total"), "missed": rate("missed_ticks_total")}
    yield lines("Ticks", "A second, over all streams.", 6, queries).min(0)
    queries = {"{{reason}}": rate("rejected_total", "reason")}
    yield lines("Rejected", "Ticks and messages a second.", 6, queries).min(0)
    queries = {"{{component}}": rate("failures_total", "component")}
    yield lines("Failures", "A second. The daemon's log has the causes.", 6, queries).min(0)
    queries = {"{{instance}}": f"rate(process_cpu_seconds_total{{{JOB}}}[$__rate_interval])"}
    description = "Ingest runs on one core, so near 100% senders have to wait."
    yield lines("Processor", description, 6, queries).unit("percentunit").min(0)


def chooser(label: str, series: str) -> dashboard.QueryVariable:
    variable = dashboard.QueryVariable(label).label(label.capitalize()).datasource(SOURCE)
    variable.refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
    return variable.query(f"label_values({series}, {label})").sort(
        model.VariableSort.ALPHABETICAL_ASC
    )


def build() -> str:
    board = dashboard.Dashboard("regimewatch").uid("regimewatch").tags(["regimewatch"])
    board.time("now-24h", "now").refresh("1m").tooltip(model.DashboardCursorSync.CROSSHAIR)
    board.with_variable(
        dashboard.DatasourceVariable("datasource").label("Source").type("prometheus")
    )
    board.with_variable(chooser("job", "regimewatch_ready"))
    board.with_variable(chooser("symbol", every("ticks_total")))
    for title, panels in [
        ("All symbols", market()),
        ("$symbol: distance from the reference", shift()),
        ("$symbol: risk", risk()),
        ("Daemon", health()),
    ]:
        board.with_row(dashboard.Row(title))
        for panel in panels:
            board.with_panel(panel)
    built = board.build()
    for identity, panel in enumerate(built.panels, 1):
        panel.id_val = identity
    return json.dumps(built, cls=JSONEncoder, indent=2, sort_keys=True) + "\n"


if __name__ == "__main__":
    TARGET.write_text(build(), encoding="utf-8")
