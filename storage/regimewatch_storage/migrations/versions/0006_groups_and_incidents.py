"""Groups, their incidents, and the notices that those stand in for."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "group_states",
        *_keys("name"),
        *_needed(sa.Text, "definition"),
        sa.Column("bar", sa.BigInteger),
        sa.Column("stale_since", sa.BigInteger),
        *_needed(sa.JSON, "silent"),
        sa.Column("checksum", sa.BigInteger),
    )
    op.create_table(
        "incidents",
        *_keys("group_name", "detected"),
        *_needed(sa.Text, "severity", "start", "latest"),
        sa.Column("end", sa.Text),
        *_needed(sa.Integer, "size"),
        *_needed(sa.Text, "summary"),
        *_needed(sa.JSON, "alerts", "still_open", "told"),
        sa.Column("checksum", sa.BigInteger),
    )
    op.create_table(
        "replaced_notices",
        *_keys("group_name", "symbol"),
        sa.Column("tick", sa.BigInteger, primary_key=True, autoincrement=False),
        *_keys("detector"),
        *_needed(sa.JSON, "notice"),
        sa.Column("checksum", sa.BigInteger),
    )
    op.add_column("latest_alerts", sa.Column("incident", sa.Text))


def _keys(*names: str) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, primary_key=True) for name in names]


def _needed(kind: type[sa.types.TypeEngine[Any]], *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]
