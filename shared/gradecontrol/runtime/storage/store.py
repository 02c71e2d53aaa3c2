"""Opening the database, and its transactions and locks."""

import hashlib
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from alembic.util import CommandError

from gradecontrol.errors import InputError
from gradecontrol.runtime.host import UnavailableError
from gradecontrol.runtime.state import State
from gradecontrol.runtime.storage.functions import FUNCTIONS
from gradecontrol.runtime.storage.tables import Tables

_MIGRATIONS = Path(__file__).parent / "migrations"
# Without these, a host that vanishes holds its locks, or its clients, for hours.
_LIBPQ = {
    "connect_timeout": "5",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "tcp_user_timeout": "15000",
    "options": "-c tcp_keepalives_idle=5 -c tcp_keepalives_interval=2 -c tcp_user_timeout=15000"
    " -c idle_in_transaction_session_timeout=300s",
}


class Store:
    """The database, migrated to this release's format. Open it with `sqlite` or `postgresql`."""

    def __init__(self, engine: sa.Engine) -> None:
        self.engine = engine
        self._sqlite = engine.dialect.name == "sqlite"
        # SQLite's own wait for its one writer sleeps in long steps.
        self._writer: Any = threading.Lock() if self._sqlite else nullcontext()
        self._service_locks: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)
        self._migrate()

    @classmethod
    def sqlite(cls, path: Path, *, survive_power_loss: bool = True) -> Self:
        """Without `survive_power_loss` commits are faster, and still survive a killed process."""
        engine = sa.create_engine(
            sa.URL.create("sqlite", database=str(path)),
            connect_args={"timeout": 60, "isolation_level": None},
            pool_size=16,
            max_overflow=-1,
            pool_use_lifo=True,
        )

        @sa.event.listens_for(engine, "connect")
        def configure(connection: Any, _: object) -> None:
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute(f"PRAGMA synchronous = {'FULL' if survive_power_loss else 'NORMAL'}")
            connection.execute("PRAGMA cache_size = -32000")
            connection.execute("PRAGMA wal_autocheckpoint = 10000")

        try:
            return cls(engine)
        except sa.exc.DatabaseError as error:
            raise InputError(f"{path}: {error.orig}") from error

    @classmethod
    def postgresql(cls, url: str) -> Self:
        try:
            address = sa.make_url(url)
        except (sa.exc.ArgumentError, ValueError):
            address = None
        if address is None or not address.drivername.startswith("postgres"):
            raise InputError("the database's address must be postgresql://USER@HOST:PORT/DATABASE")
        options = _LIBPQ | {"application_name": _client_name()} | dict(address.query)
        address = address.set(drivername="postgresql+psycopg", query=options)
        engine = sa.create_engine(address, pool_size=10, max_overflow=20, pool_use_lifo=True)

        @sa.event.listens_for(engine, "connect")
        def define_functions(connection: Any, _: object) -> None:
            connection.execute(FUNCTIONS)
            connection.commit()

        try:
            return cls(engine)
        except sa.exc.OperationalError as error:
            raise UnavailableError(f"PostgreSQL: {' '.join(str(error.orig).split())}") from error
        except UnavailableError:
            engine.dispose()
            raise

    def close(self) -> None:
        self.engine.dispose()

    def checkpoint(self) -> None:
        """Copy SQLite's write-ahead log into the database, without holding up a writer."""
        with self.engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").all()

    @contextmanager
    def writing(self, connection: sa.Connection | None = None) -> Iterator[Tables]:
        with self._writer, self._transaction(connection, "BEGIN IMMEDIATE", None) as tables:
            yield tables

    @contextmanager
    def changing(
        self, service: str, keys: Iterable[str] | None, connection: sa.Connection | None = None
    ) -> Iterator[tuple[Tables, Callable[[], None]]]:
        """A transaction that holds `keys`, as `lock` does. Call the function before writing.

        SQLite's one write lock is taken only then, so a slow handler holds up no other service.
        """
        with ExitStack() as locks:
            if self._sqlite:
                locks.enter_context(self._service_locks[service])
            with self._transaction(connection, "BEGIN", None) as tables:

                def to_write() -> None:
                    if self._sqlite:
                        tables.driver.run_sql("COMMIT")
                        locks.enter_context(self._writer)
                        tables.driver.run_sql("BEGIN IMMEDIATE")

                self.lock(tables, service, keys)
                yield tables, to_write

    def reading(self, connection: sa.Connection | None = None) -> AbstractContextManager[Tables]:
        """A consistent snapshot that holds up no writer."""
        isolation = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
        return self._transaction(connection, "BEGIN", isolation)

    @contextmanager
    def state(self, service: str, connection: sa.Connection | None = None) -> Iterator[State]:
        with self.reading(connection) as tables:
            yield State(tables, service)

    def lock(self, tables: Tables, service: str, keys: Iterable[str] | None) -> None:
        """Hold some of a service's keys, or with `None` all of it, until the transaction ends."""
        if self._sqlite:
            return
        # One order for everyone, so that two batches cannot wait for each other.
        numbers = sorted({lock_number(service, key) for key in keys or ()})
        whole = "pg_advisory_xact_lock" if keys is None else "pg_advisory_xact_lock_shared"
        locks = [f"{whole}(%s)"] + ["pg_advisory_xact_lock(%s)"] * len(numbers)
        tables.driver.run_sql(f"SELECT {', '.join(locks)}", (lock_number(service), *numbers))

    def lock_name(self, tables: Tables, service: str, name: str) -> None:
        """Hold a lock that no event's key can collide with."""
        self.lock(tables, service, [f"\0{name}"])

    def lock_outbox(self, tables: Tables, service: str, topic: str) -> None:
        """The commit will not wait for the disk: if it is lost, some events are published twice."""
        tables.driver.run_sql(
            "SELECT pg_advisory_xact_lock(%s), set_config('synchronous_commit', 'off', true)",
            (lock_number("outbox", service, topic),),
        )

    @contextmanager
    def claim(self, *name: str) -> Iterator[sa.Connection | None]:
        """A connection that alone holds `name`, or `None`. The claim dies with the connection."""
        with self.engine.connect() as connection:
            if self._sqlite:
                yield connection
                return
            number = sa.literal(lock_number("claim", *name), sa.BigInteger)
            with connection.begin():
                claimed = connection.scalar(sa.select(sa.func.pg_try_advisory_lock(number)))
            try:
                yield connection if claimed else None
            finally:
                if claimed and not connection.invalidated:
                    with connection.begin():
                        connection.execute(sa.select(sa.func.pg_advisory_unlock(number)))

    @contextmanager
    def _transaction(
        self, given: sa.Connection | None, on_sqlite: str, on_postgresql: str | None
    ) -> Iterator[Tables]:
        with (
            nullcontext(given) if given else self.engine.connect() as connection,
            connection.begin(),
        ):
            tables = Tables(connection)
            with closing(tables.driver) as driver:
                if opening := on_sqlite if self._sqlite else on_postgresql:
                    driver.run_sql(opening)
                yield tables

    def _migrate(self) -> None:
        config = _alembic_config()
        with _MIGRATING, self.writing() as tables:
            self.lock(tables, "migrations", None)
            if not self._sqlite:
                _wait_for_earlier_release(tables.connection)
            config.attributes["connection"] = tables.connection
            try:
                command.upgrade(config, "head")
            except CommandError as error:
                raise InputError(f"the store was written by a later release: {error}") from error


# Alembic keeps its context in module globals.
_MIGRATING = threading.Lock()


def is_outage(error: Exception) -> bool:
    """Whether a server is at fault, and not the event in hand or the code."""
    if isinstance(error, sa.exc.OperationalError):
        # PostgreSQL's class 54 is for a key or a value that is too large.
        return not (getattr(error.orig, "sqlstate", None) or "").startswith("54")
    return isinstance(error, ConnectionError | sa.exc.TimeoutError)


def _alembic_config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    return config


@cache
def _format() -> str:
    return str(ScriptDirectory.from_config(_alembic_config()).get_current_head())


def _client_name() -> str:
    return f"gradecontrol {_format()}"


def _wait_for_earlier_release(connection: sa.Connection) -> None:
    """Its services would go on writing the old format, and could decide a load a second time."""
    stored = MigrationContext.configure(connection).get_current_revision()
    others = sa.text(
        "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()"
        " AND application_name IN ('gradecontrol', :earlier)"
    )
    if (
        stored
        and stored < _format()
        and connection.scalar(others, {"earlier": f"gradecontrol {stored}"})
    ):
        raise UnavailableError(
            "the store must be migrated, and an earlier release is using it: stop all its services"
        )


def lock_number(*name: str) -> int:
    digest = hashlib.blake2b("\x1f".join(name).encode(), digest_size=8).digest()
    return int.from_bytes(digest, signed=True)
