"""Reads that every request makes, compiled once and sent straight to the driver.

SQLAlchemy's own execution costs several times what SQLite needs to answer one of them.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import BindParameter, CompoundSelect, Dialect, Engine, Select, exc
from sqlalchemy.dialects import sqlite
from sqlalchemy.dialects.sqlite.base import SQLiteCompiler

Convert = Callable[[Any], Any]


class _Compiled(NamedTuple):
    sql: str
    constants: dict[str, Any]
    parameters: list[tuple[str, BindParameter[Any], Convert | None]]
    converted_columns: Sequence[tuple[int, Convert]]


class _SqliteWithHints(SQLiteCompiler):
    def get_from_hint_text(self, table: Any, text: str | None) -> str | None:
        return text


# By name, as the other two drivers take their parameters.
_SQLITE = sqlite.dialect(paramstyle="named")
_SQLITE.statement_compiler = _SqliteWithHints


class Prepared:
    """A SELECT for `Db.rows`. Its rows are read by position. Lists of ids go through `among`."""

    def __init__(self, statement: "Select[*tuple[Any, ...]] | CompoundSelect[*tuple[Any, ...]]") -> None:
        self.statement = statement
        self._compiled: dict[str, _Compiled] = {}

    def run(self, engine: Engine, values: Mapping[str, Any]) -> Sequence[Sequence[Any]]:
        """`engine` must be one of ours, whose driver we know."""
        dialect = engine.dialect
        compiled = self._compiled.get(dialect.name) or self._compile(dialect)
        parameters = compiled.constants.copy()
        for name, parameter, convert in compiled.parameters:
            value = values[name] if parameter.required else parameter.effective_value
            parameters[name] = value if convert is None else convert(value)
        rows = _fetch(engine, compiled.sql, parameters)
        if not (rows and compiled.converted_columns):
            return rows
        columns: list[Any] = list(zip(*rows, strict=True))
        for place, convert in compiled.converted_columns:
            columns[place] = map(convert, columns[place])
        return list(zip(*columns, strict=True))

    def _compile(self, dialect: Dialect) -> _Compiled:
        compiler = self.statement.compile(dialect=_SQLITE if dialect.name == "sqlite" else dialect)
        parameters = {
            name: (name, parameter, parameter.type.dialect_impl(dialect).bind_processor(dialect))
            for parameter, name in compiler.bind_names.items()
        }
        constants = {
            name: parameters.pop(name)[1].value
            for name, parameter, convert in list(parameters.values())
            if not (parameter.required or parameter.callable or convert)
        }
        converters = [
            column.type.dialect_impl(dialect).result_processor(dialect, None)
            for column in self.statement.selected_columns
        ]
        converted = [(place, convert) for place, convert in enumerate(converters) if convert is not None]
        self._compiled[dialect.name] = _Compiled(compiler.string, constants, list(parameters.values()), converted)
        return self._compiled[dialect.name]


def _fetch(engine: Engine, sql: str, parameters: Mapping[str, Any]) -> Sequence[Sequence[Any]]:
    pool: Any = engine.pool
    connection = None
    try:
        connection = pool.take()
        cursor = connection.cursor()
        cursor.execute(sql, parameters)
        rows: Sequence[Sequence[Any]] = cursor.fetchall()
        return rows
    except engine.dialect.loaded_dbapi.Error as error:
        # Reported as a lost connection, so that `Db` tries once more in the usual way, which tells the kinds apart.
        if connection is not None:
            connection.invalidate()
            engine.dispose()
        raise exc.OperationalError(None, None, error, connection_invalidated=connection is not None) from error
    finally:
        if connection is not None:
            pool.give_back(connection)
