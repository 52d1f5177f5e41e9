"""The schema. Positions in a stream are counts of ticks, and times for people are ISO 8601 text."""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

metadata = MetaData()


def _key(name: str, type_: Any) -> Column[Any]:
    return Column(name, type_, primary_key=True, autoincrement=False)


def _needed(name: str, type_: Any) -> Column[Any]:
    return Column(name, type_, nullable=False)


def _serial() -> Column[Any]:
    return Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True)


# Each stream as it stood when it was last compacted. What came since is in `tail`.
streams = Table(
    "streams",
    metadata,
    _key("symbol", Text),
    _needed("partition", Integer),
    _needed("kind", Text),
    _needed("steps", BigInteger),  # Commits that have moved it.
    _needed("ticks", BigInteger),  # In the journal.
    _needed("watched", BigInteger),  # Of those, seen by the engine.
    _needed("position", LargeBinary),  # In the feed, as MessagePack.
)

# The end of the journal. A commit appends one row for a whole partition, however many of its
# streams moved, and the entries in it are later compacted into blocks.
tail = Table(
    "journal_tail",
    metadata,
    _serial(),
    _needed("partition", Integer),
    _needed("entries", LargeBinary),  # MessagePack.
)

# The journal. `times` is little-endian int64 nanoseconds, and `data` float64.
blocks = Table(
    "tick_blocks",
    metadata,
    _key("symbol", Text),
    _key("first", BigInteger),
    _needed("count", Integer),
    _needed("last_time", BigInteger),
    _needed("times", LargeBinary),
    _needed("data", LargeBinary),
)

# Little-endian float64, a row for each tick: pit, ks, hellinger, wasserstein, kl, forecast,
# value_at_risk, expected_shortfall. Blocks written under schema 0001 lack the last two.
statistics = Table(
    "statistic_blocks",
    metadata,
    _key("symbol", Text),
    _key("first", BigInteger),
    _needed("count", Integer),
    _needed("data", LargeBinary),
)

# Each stream's state. It only saves the time of replaying the journal.
checkpoints = Table(
    "checkpoints",
    metadata,
    _key("symbol", Text),
    _needed("version", Integer),  # Of its calibration.
    _needed("tick", BigInteger),  # Ticks that had been watched.
    _needed("state", LargeBinary),
)

# Every version for each symbol. `adopted` is the tick count at which it came into force.
calibrations = Table(
    "calibrations",
    metadata,
    _key("symbol", Text),
    _key("version", Integer),
    _needed("created", Text),
    _needed("reason", Text),
    Column("adopted", BigInteger, index=True),  # NULL until the daemon has put it in force.
    _needed("kernel", Text),
    _needed("bandwidth", Double),
    _needed("discount", Double),
    _needed("settings", JSON),
    _needed("thresholds", JSON),
    _needed("details", JSON),
    _needed("bands", JSON),
    _needed("results", JSON),
)

# Each move of a reference, and its reason.
references = Table(
    "reference_changes",
    metadata,
    _key("symbol", Text),
    _key("number", Integer),
    _needed("adopted", BigInteger),
    _needed("tick", BigInteger),
    _needed("time", Text),
    _needed("reason", Text),
)

# A row for each episode. `end` is NULL while it is open.
alerts = Table(
    "alerts",
    metadata,
    _key("symbol", Text),
    _key("tick", BigInteger),
    _key("detector", Text),
    _needed("severity", Text),
    _needed("start", Text),
    _needed("peak", Text),
    Column("end", Text),
    _needed("since", Text),
    _needed("statistic", Text),
    _needed("value", Double),
    _needed("threshold", Double),
    _needed("peak_statistic", Text),
    _needed("peak_value", Double),
    _needed("summary", Text),
    Column("outcome", Text),
    Column("onset_summary", Text),
    Column("follows", Text),  # The start of the episode that it followed.
)

# The last message committed from each publisher, so that a resent one is applied once.
sessions = Table(
    "sessions",
    metadata,
    _key("session", Text),
    _needed("number", BigInteger),
    _needed("seen", Double),  # Unix seconds.
    Column("refused", Text),  # As JSON: the refusals that the publisher may not have heard of.
)

# Notices of alerts that a sink has yet to deliver.
outbox = Table(
    "outbox",
    metadata,
    _serial(),
    Column("partition", Integer, nullable=False, server_default="0"),
    _needed("sink", Text),
    _needed("notice", JSON),
    Index("ix_outbox_sink", "sink", "id"),
)

# When the daemon last opened an episode of each stream and severity. Both are Unix seconds.
latest_alerts = Table(
    "latest_alerts",
    metadata,
    _key("symbol", Text),
    _key("severity", Text),
    _needed("opened", Double),
    _needed("batch", BigInteger),
    Column("incident", Text),  # The group whose incident stands in for that episode.
)

# Prices and rates as they were received, numbered by the stream's accepted ticks. `data` holds a
# record for each: int64 time, float64 value, and float64 basis, which back-adjustments multiply.
received = Table(
    "received_blocks",
    metadata,
    _key("symbol", Text),
    _key("first", BigInteger),
    _needed("count", Integer),
    _needed("last_time", BigInteger),
    _needed("data", LargeBinary),
)

# What screening has found.
anomalies = Table(
    "anomalies",
    metadata,
    _key("symbol", Text),
    _key("number", BigInteger),
    _needed("time", Text),
    _needed("reason", Text),
    _needed("action", Text),
    _needed("ticks", BigInteger),
    _needed("detail", Text),
)

# The values that each revision replaced or filled in: int64 times, and float64 with NaN for none.
revisions = Table(
    "revisions",
    metadata,
    _key("symbol", Text),
    _key("step", BigInteger),  # The stream's `steps` at the time.
    _needed("made", Text),
    _needed("times", LargeBinary),
    _needed("old", LargeBinary),
    _needed("new", LargeBinary),
)

# Alerts that a revision took out of `alerts`. One that is in both was found again, and still holds.
withdrawn = Table(
    "withdrawn_alerts",
    metadata,
    _key("symbol", Text),
    _key("detector", Text),
    _key("start", Text),
    _needed("alert", JSON),
)

# Each time that someone acknowledged an alert, which its start and detector name.
acknowledgements = Table(
    "acknowledgements",
    metadata,
    _serial(),
    _needed("symbol", Text),
    _needed("start", Text),
    _needed("detector", Text),
    _needed("time", Text),
    _needed("author", Text),
    _needed("note", Text),
    Index("ix_acknowledgements_symbol", "symbol"),
)

# The latest thing that a command asked for each stream: to pause, resume or remove it.
requests = Table(
    "stream_requests",
    metadata,
    _key("symbol", Text),
    _needed("action", Text),
    _needed("time", Text),
    _needed("note", Text),
    _needed("done", Integer),  # 1 once a daemon has acted on it.
)

# Why a daemon cannot watch a stream. NULL once it can again.
failures = Table("stream_failures", metadata, _key("symbol", Text), Column("cause", Text))

# How far each group's derived streams have come.
groups = Table(
    "group_states",
    metadata,
    _key("name", Text),
    _needed("definition", Text),
    Column("bar", BigInteger),
    Column("stale_since", BigInteger),
    _needed("silent", JSON),  # The members that it goes on without.
)

# Alerts that many members of a group raised together. They can be found again from `alerts`.
incidents = Table(
    "incidents",
    metadata,
    _key("group_name", Text),
    _key("detected", Text),
    _needed("severity", Text),
    _needed("start", Text),
    _needed("latest", Text),
    Column("end", Text),
    _needed("size", Integer),
    _needed("summary", Text),
    _needed("alerts", JSON),  # The symbol, detector, severity and start of each.
    _needed("still_open", JSON),
    _needed("told", JSON),  # What the sinks have heard of it.
)

# The opening notice of each open alert that an incident stands in for.
replaced_notices = Table(
    "replaced_notices",
    metadata,
    _key("group_name", Text),
    _key("symbol", Text),
    _key("tick", BigInteger),
    _key("detector", Text),
    _needed("notice", JSON),
)

# See checksums.py. Write rows through `Changes`, and read them through `Store`, which handle these.
for _table in metadata.tables.values():
    _table.append_column(Column("checksum", BigInteger))
calibrations.append_column(Column("report_checksum", BigInteger))

# The daemon that last took each partition. Only PostgreSQL needs it.
owners = Table("partition_owners", metadata, _key("partition", Integer), _needed("owner", Text))
