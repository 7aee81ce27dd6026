"""SQL that has to be spelled differently for each database."""

from collections.abc import Callable, Iterable
from typing import Any

from sqlalchemy import Boolean, ColumnElement, Dialect, bindparam
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement
from sqlalchemy.types import UserDefinedType


def _comma_separated(ids: Iterable[int]) -> str:
    # The format accepts nothing but integers, which makes the text safe inside SQL.
    return ",".join([f"{one:d}" for one in ids])


class _IdList(UserDefinedType[Any]):
    cache_ok = True

    def bind_processor(self, dialect: Dialect) -> Callable[[Any], Any]:
        if dialect.driver == "pymysql":
            return lambda ids: tuple(ids) or (None,)
        opening, closing = "[]" if dialect.name == "sqlite" else "{}"
        return lambda ids: opening + _comma_separated(ids) + closing

    def literal_processor(self, dialect: Dialect) -> Callable[[Any], str]:
        return lambda ids: _comma_separated(ids) or "NULL"


class _Among(FunctionElement[bool]):
    type = Boolean()
    inherit_cache = True


def among(column: ColumnElement[Any], ids: str | Iterable[int]) -> ColumnElement[bool]:
    """`column IN ids` with a single parameter, however many ids there are. A string names that parameter."""
    values = bindparam(ids, type_=_IdList()) if isinstance(ids, str) else bindparam(None, list(ids), type_=_IdList())
    return _Among(column, values).as_comparison(1, 2)


@compiles(_Among)
def _compile_among(element: _Among, compiler: SQLCompiler, **options: Any) -> str:
    column, values = element.clauses
    left = compiler.process(column, **options)
    if compiler.dialect.name == "sqlite":
        return f"{left} IN (SELECT value FROM json_each({compiler.process(values, **options)}))"  # noqa: S608
    if compiler.dialect.name == "postgresql":
        return f"{left} = ANY (CAST({compiler.process(values, **options)} AS BIGINT[]))"
    if compiler.dialect.driver == "pymysql":
        return f"{left} IN {compiler.process(values, **options)}"
    # A host's driver may have no way to take a list as one parameter.
    return f"{left} IN ({compiler.process(values, **{**options, 'literal_execute': True})})"
