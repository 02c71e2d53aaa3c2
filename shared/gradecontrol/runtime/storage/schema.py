"""The tables, as the latest migration leaves them."""

import sqlalchemy as sa

# Keys are compared by code point on both databases, so that scans agree.
_KEY = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")

metadata = sa.MetaData()

documents = sa.Table(
    "documents",
    metadata,
    sa.Column("service", _KEY, primary_key=True),
    sa.Column("collection", _KEY, primary_key=True),
    sa.Column("key", _KEY, primary_key=True),
    sa.Column("body", sa.Text, nullable=False),
)

seen = sa.Table(
    "seen",
    metadata,
    sa.Column("service", _KEY, primary_key=True),
    sa.Column("event_id", _KEY, primary_key=True),
    sa.Column("digest", sa.Text, nullable=False),
    sqlite_with_rowid=False,
)

# On Kafka a row leaves once it is published. In embedded mode rows stay, and are the log.
outbox = sa.Table(
    "outbox",
    metadata,
    sa.Column("position", _SERIAL, primary_key=True),
    sa.Column("service", _KEY, nullable=False),
    sa.Column("topic", _KEY, nullable=False),
    sa.Column("key", sa.Text, nullable=False),
    sa.Column("type", sa.Text, nullable=False),
    sa.Column("body", sa.Text, nullable=False),
    sa.Index("outbox_by_topic", "topic", "position"),
    sqlite_autoincrement=True,
)

cursors = sa.Table(
    "cursors",
    metadata,
    sa.Column("service", _KEY, primary_key=True),
    sa.Column("topic", _KEY, primary_key=True),
    sa.Column("position", sa.BigInteger, nullable=False),
)

jobs = sa.Table(
    "jobs",
    metadata,
    sa.Column("service", _KEY, primary_key=True),
    sa.Column("job", _KEY, primary_key=True),
    sa.Column("key", _KEY, primary_key=True),
    sa.Column("cause", sa.Text, nullable=False),
    sa.Column("occurred_at", sa.Text, nullable=False),
    sa.Column("due", sa.Double, nullable=False),
    sa.Column("replica", sa.Text, nullable=False),
)
