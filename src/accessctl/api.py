"""The Python API for a host application. It needs an application context.

The host is trusted: its calls are not checked against anyone's rights. Where the host has Flask-SQLAlchemy,
writes join the transaction of its `db.session`, and the host commits. Elsewhere each call commits by itself.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from enum import Enum
from typing import Any, Literal, cast

from flask import current_app, has_request_context
from sqlalchemy import ColumnElement, SQLColumnExpression
from werkzeug.local import LocalProxy

from accessctl import limits
from accessctl.access.schemas import DocumentQuestion, FilterQuestion, Question
from accessctl.auth import logins
from accessctl.auth.logins import TokenPair
from accessctl.context import Context, Origin
from accessctl.documents import service as documents
from accessctl.documents.reading import Document
from accessctl.documents.schemas import NewDocument
from accessctl.errors import InvalidError, NotFoundError, SetupError
from accessctl.policy import decisions
from accessctl.policy.audience import Audience
from accessctl.policy.caller import SYSTEM, Caller, load_user
from accessctl.policy.permissions import Level
from accessctl.policy.rule import DOCUMENT
from accessctl.sharing import service as sharing
from accessctl.sharing.schemas import Recipients, Share
from accessctl.store.housekeeping import sweep
from accessctl.store.transactions import Db
from accessctl.text import fold, is_storable, parse_email
from accessctl.users import reading as user_reading
from accessctl.users import service as users
from accessctl.users.reading import User
from accessctl.web.current import authenticated_context, current_context, current_runtime

UserLike = User | Caller | int | str
LevelName = Literal["read", "write", "manage", "owner"]


class _Unset(Enum):
    UNSET = 0


current_user = cast(Caller, LocalProxy(lambda: authenticated_context().caller))
"""Whoever sent this request. Using it without a valid credential raises UnauthenticatedError, which is a 401."""


def visible(
    column: SQLColumnExpression[Any], level: LevelName = "read", user: UserLike | None = None
) -> ColumnElement[bool]:
    """A condition that keeps the rows whose `column` is the id of a document allowed to `user` (the current one).

    The user's roles are read now, and the grants when the query runs, so build it for each request.
    """
    context = _context()
    if (
        "sqlalchemy" in current_app.extensions
        and context.runtime.database.extension is not current_app.extensions["sqlalchemy"]
    ):
        raise SetupError("visible() needs accessctl's tables in the host's database. Unset ACCESSCTL_DATABASE_URL.")
    asked = current_user if user is None else user
    return decisions.allowed_condition(DOCUMENT, _user(context, asked), cast(Any, column), _level(level))


class PythonApi:
    """A user is given as a `User`, `current_user`, an id or an email address. Refusals raise `accessctl.errors`."""

    def create_user(
        self, email: str, password: str | None = None, *, roles: Iterable[str] = (), service_account: bool = False
    ) -> User:
        """With no password, the user gets in only through `issue_token`."""
        try:
            email = parse_email(email)
        except ValueError as error:
            raise InvalidError.of("email", str(error)) from None
        return users.register(_context(), email, password, service_account, _listed(roles))

    def find_user(self, user: UserLike) -> User | None:
        context = _context()
        try:
            return user_reading.get(context.db, _user(context, user).id)
        except NotFoundError:
            return None

    def issue_token(self, user: UserLike) -> TokenPair:
        """Log in a user whom the host has authenticated itself. The tokens work once the host has committed."""
        context = _context()
        pair = logins.start(context, _user(context, user).id, method="host")
        sweep(context.db, context.settings.audit_retention_days)
        return pair

    def register_document(
        self,
        filename: str,
        *,
        owner: UserLike,
        source: str | None = None,
        metadata: Mapping[str, Any] | None = None,
        collection_id: int | None = None,
    ) -> Document:
        context = _context()
        given = {"filename": filename, "source": source, "collection_id": collection_id, "metadata": metadata}
        return documents.register(context, _user(context, owner).id, [NewDocument().checked(given)["draft"]])[0]

    def delete_document(self, document_id: int) -> None:
        documents.remove(_context(), _document_id(document_id))

    def share(
        self,
        document_id: int,
        user_emails: Iterable[str] = (),
        *,
        groups: Iterable[str] = (),
        everyone: bool = False,
        level: LevelName | None = None,
        expires_at: date | _Unset | None = _Unset.UNSET,
    ) -> Audience:
        """As POST /documents/{id}/share: a level or an expiry that is left out stays as it is in a live grant."""
        given = _recipients(user_emails, groups, everyone)
        if level is not None:
            given["level"] = level
        if expires_at is not _Unset.UNSET:
            given["expires_at"] = expires_at.isoformat() if isinstance(expires_at, date) else expires_at
        return sharing.share(_context(), DOCUMENT, _document_id(document_id), **Share().checked(given))

    def unshare(
        self, document_id: int, user_emails: Iterable[str] = (), *, groups: Iterable[str] = (), everyone: bool = False
    ) -> None:
        named = Recipients().checked(_recipients(user_emails, groups, everyone))["named"]
        sharing.unshare(_context(), DOCUMENT, _document_id(document_id), named)

    def check(self, user: UserLike, document_id: int, level: LevelName = "read") -> bool:
        return bool(self.filter(user, [document_id], level))

    def filter(self, user: UserLike, document_ids: Iterable[int], level: LevelName = "read") -> list[int]:
        """The allowed ones, in the order given."""
        context = _context()
        question = _FILTER.checked({"document_ids": list(document_ids), "level": level})
        return decisions.allowed_among(
            context.db, DOCUMENT, _user(context, user), question["document_ids"], question["level"]
        )


_FILTER, _QUESTION, _DOCUMENT_QUESTION = FilterQuestion(), Question(), DocumentQuestion()


def _context() -> Context:
    runtime = current_runtime()
    runtime.require_ready()
    caller, origin = SYSTEM, Origin("host")
    if has_request_context():
        # The audit log names whoever the host is serving, though their rights play no part.
        served = current_context()
        caller = replace(SYSTEM, id=served.caller.id, email=served.caller.email)
        origin = served.origin._replace(channel="host")
    return Context(runtime, Db(runtime.database, join_host=True), caller, origin)


def _user(context: Context, user: UserLike) -> Caller:
    if isinstance(user, Caller):
        # Not loaded again, so that an API key's scopes still narrow it.
        return user
    key = user.id if isinstance(user, User) else fold(user) if isinstance(user, str) else user
    if type(key) not in (int, str):
        raise InvalidError.of("user", "Must be a User, current_user, an id or an email address.")
    if not (is_storable(key) if isinstance(key, str) else abs(key) <= limits.LARGEST_ID):
        raise NotFoundError("There is no such user.", code="user_not_found")
    return load_user(context.db, key)


def _level(level: str) -> Level:
    return cast(Level, _QUESTION.checked({"level": level})["level"])


def _document_id(document_id: int) -> int:
    return cast(int, _DOCUMENT_QUESTION.checked({"document_id": document_id})["document_id"])


def _listed(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _recipients(user_emails: Iterable[str], groups: Iterable[str], everyone: bool) -> dict[str, Any]:
    return {"user_emails": _listed(user_emails), "groups": _listed(groups), "everyone": everyone}
