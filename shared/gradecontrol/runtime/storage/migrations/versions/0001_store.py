"""Store format 1."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def _keys(*names: str) -> list[sa.Column[str]]:
    return [sa.Column(name, _KEY, primary_key=True) for name in names]


def _texts(*names: str) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names]


def upgrade() -> None:
    op.create_table("documents", *_keys("service", "collection", "key"), *_texts("body"))
    op.create_table(
        "seen", *_keys("service", "event_id"), *_texts("digest"), sqlite_with_rowid=False
    )
    op.create_table(
        "outbox",
        sa.Column(
            "position", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True
        ),
        sa.Column("service", _KEY, nullable=False),
        sa.Column("topic", _KEY, nullable=False),
        *_texts("key", "type", "body"),
        sqlite_autoincrement=True,
    )
    op.create_index("outbox_by_topic", "outbox", ["topic", "position"])
    op.create_table(
        "cursors", *_keys("service", "topic"), sa.Column("position", sa.BigInteger, nullable=False)
    )
    op.create_table(
        "jobs",
        *_keys("service", "job", "key"),
        *_texts("cause", "occurred_at"),
        sa.Column("due", sa.Double, nullable=False),
        *_texts("replica"),
    )
