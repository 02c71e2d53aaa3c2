"""Running SQLAlchemy's statements straight on the database's driver.

A batch takes many small statements, and SQLAlchemy's own execution costs several times as much as
each of them does.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

Values = Mapping[str, Any]
_SQLITE, _POSTGRESQL = sqlite.dialect(paramstyle="named"), postgresql.psycopg.dialect()


class Driver:
    """For statements that are built once, and whose values the driver takes as they are."""

    def __init__(self, connection: sa.Connection) -> None:
        self.dialect = connection.dialect.name
        self._error = connection.dialect.loaded_dbapi.Error
        self._cursor = connection.connection.cursor()

    def rows(self, query: sa.ClauseElement, values: Values) -> list[Any]:
        sql, constants = _compiled(query, self.dialect)
        self._call(self._cursor.execute, sql, {**constants, **values})
        return list(self._cursor.fetchall())

    def run(self, statement: sa.ClauseElement, rows: Sequence[Values]) -> int:
        """Returns the number of rows changed."""
        sql, _ = _compiled(statement, self.dialect)
        if len(rows) == 1:
            self._call(self._cursor.execute, sql, rows[0])
        elif rows:
            self._call(self._cursor.executemany, sql, rows)
        return self._cursor.rowcount if rows else 0

    def run_sql(self, sql: str, values: Sequence[object] = ()) -> None:
        self._call(self._cursor.execute, sql, values)

    def row_of_sql(self, sql: str, values: Sequence[object]) -> Any:
        self.run_sql(sql, values)
        return self._cursor.fetchone()

    def close(self) -> None:
        """Before the connection is given back.

        A SQLite cursor that is freed later resets a prepared statement under its next user.
        """
        self._cursor.close()

    def _call(self, execute: Callable[[str, Any], object], sql: str, values: object) -> None:
        try:
            execute(sql, values)
        except self._error as error:
            raise sa.exc.DBAPIError.instance(sql, None, error, self._error) from error


@cache
def _compiled(statement: sa.ClauseElement, dialect: str) -> tuple[str, Values]:
    """The SQL, and any values that the dialect has added to it."""
    compiled = statement.compile(dialect=_SQLITE if dialect == "sqlite" else _POSTGRESQL)
    return str(compiled), {n: v for n, v in (compiled.params or {}).items() if v is not None}
