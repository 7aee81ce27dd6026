"""A psycopg connection that gives up on a silent server. libpq has a time limit only for connecting."""

import time
from typing import Any, Self, TypeVar, cast

import psycopg
from psycopg.abc import PQGen

T = TypeVar("T")


class TimedConnection(psycopg.Connection[Any]):
    _seconds: int | None = None

    @classmethod
    def open(cls, options: dict[str, Any], seconds: int | None) -> Self:
        connection = cls.connect(**{**options, "client_encoding": "utf8", "autocommit": True})
        connection._seconds = seconds
        # The server keeps the limit too. Otherwise it would go on with each statement that we gave up on,
        # and hold the locks of a host that vanished in a transaction.
        limit = f"'{seconds or 0}s'"
        connection.execute(f"SET statement_timeout = {limit}; SET idle_in_transaction_session_timeout = {limit}")
        # One plan for all values: planning costs more than our queries do, and compiling a plan costs far more.
        connection.execute("SET plan_cache_mode = force_generic_plan; SET jit = off")
        connection.autocommit = False
        return connection

    def wait(self, gen: PQGen[T], *args: Any, **kwargs: Any) -> T:
        return super().wait(gen if self._seconds is None else self._timed(gen, self._seconds), *args, **kwargs)

    def _timed(self, steps: PQGen[T], seconds: int) -> PQGen[T]:
        """psycopg resumes the steps several times a second, also while the socket is not ready."""
        deadline = time.monotonic() + seconds
        try:
            awaited = next(steps)
            while (ready := (yield awaited)) or time.monotonic() < deadline:
                awaited = steps.send(ready)
        except StopIteration as finished:
            return cast(T, finished.value)
        self.pgconn.finish()
        raise psycopg.OperationalError(f"The server did not answer within {seconds} s.") from TimeoutError()
