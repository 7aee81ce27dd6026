"""What a service is given: the application's parts, who is acting, and the audit log."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

from sqlalchemy import ColumnElement, String, cast, insert, literal, select

from accessctl import clock
from accessctl.credentials.tokens import Tokens
from accessctl.policy.authentication import refusal_if_revoked
from accessctl.policy.caller import SYSTEM, Caller
from accessctl.policy.rule import DOCUMENT, Kind
from accessctl.settings import Settings
from accessctl.store import failures
from accessctl.store.database import Database
from accessctl.store.tables import audit_events
from accessctl.store.transactions import Db

P = ParamSpec("P")
T = TypeVar("T")

EXTENSION_KEY = "accessctl"


@dataclass
class Runtime:
    """The parts of accessctl in one Flask application. Two applications share none."""

    settings: Settings
    database: Database
    tokens: Tokens
    check_schema: Callable[[], None]
    # Checks that can only be made once the application is complete; each raises SetupError.
    setup_checks: list[Callable[[], None]] = field(default_factory=list)
    _is_ready: bool = False

    def check_setup(self) -> None:
        for check in self.setup_checks:
            check()

    def require_ready(self) -> None:
        if self._is_ready:
            return
        self.check_setup()
        try:
            self.check_schema()
        except failures.OUTAGES as error:
            raise failures.unavailable(error) from error
        self._is_ready = True


class Origin(NamedTuple):
    """Where a call came from. `channel` stands as the credential when the caller has no login or key."""

    channel: str
    address: str | None = None
    request_id: str | None = None
    user_agent: str | None = None


class Event(NamedTuple):
    """`target` is `kind:id` or `kind:name`, such as `document:7` or `user:ann@example.com`."""

    action: str
    target: str | None
    details: Mapping[str, Any] | None = None


@dataclass(slots=True)
class Context:
    runtime: Runtime
    db: Db
    caller: Caller
    origin: Origin

    @classmethod
    def of_command(cls, runtime: Runtime) -> "Context":
        return cls(runtime, Db(runtime.database), SYSTEM, Origin("command"))

    @property
    def settings(self) -> Settings:
        return self.runtime.settings

    def audit(self, action: str, target: str | None, **details: Any) -> None:
        """Write an event in the current transaction, so that it commits with the change or not at all."""
        self.audit_all([Event(action, target, details)])

    def audit_all(self, events: Iterable[Event]) -> None:
        common = self._who_and_when()
        rows = [
            {
                **common,
                "action": event.action,
                "target": event.target,
                "document_id": _document_id(event.target),
                "details_json": _as_json(event.details),
            }
            for event in events
        ]
        self.db.execute(insert(audit_events), rows)

    def audit_where(self, action: str, kind: Kind, condition: ColumnElement[bool], **details: Any) -> None:
        """One event for each document or collection that meets `condition`, however many there are."""
        fixed = {**self._who_and_when(), "action": action, "details_json": _as_json(details)}
        values: dict[str, ColumnElement[Any]] = {
            name: literal(value, audit_events.c[name].type) for name, value in fixed.items() if value is not None
        }
        values["target"] = literal(f"{kind.name}:") + cast(kind.table.c.id, String)
        if kind is DOCUMENT:
            values["document_id"] = kind.table.c.id
        self.db.execute(insert(audit_events).from_select(list(values), select(*values.values()).where(condition)))

    def _who_and_when(self) -> dict[str, Any]:
        caller = self.caller
        credential = self.origin.channel
        if caller.api_key_id is not None:
            credential = f"api_key:{caller.api_key_id}"
        elif caller.login_id is not None:
            credential = f"login:{caller.login_id}"
        return {
            "time": clock.now(),
            "actor_id": caller.id or None,
            "actor": caller.email or None,
            "credential": credential,
            "address": self.origin.address,
            "request_id": self.origin.request_id,
        }


def transactional(service: Callable[Concatenate[Context, P], T]) -> Callable[Concatenate[Context, P], T]:
    """Run a service in `Db.write`, or in the transaction that is already open."""

    @wraps(service)
    def run(context: Context, /, *args: P.args, **kwargs: P.kwargs) -> T:
        if context.db.is_writing:
            return service(context, *args, **kwargs)

        def work() -> T:
            refusal = refusal_if_revoked(context.db, context.caller)
            result = service(context, *args, **kwargs)
            # Raised last, which rolls back, so that of two admins who demote each other the second still gets the 409.
            if refusal is not None:
                raise refusal
            return result

        return context.db.write(work)

    return run


def _as_json(details: Mapping[str, Any] | None) -> str | None:
    return json.dumps(details, ensure_ascii=False, default=clock.to_text) if details else None


def _document_id(target: str | None) -> int | None:
    kind, _, identifier = (target or "").partition(":")
    return int(identifier) if kind == DOCUMENT.name else None
