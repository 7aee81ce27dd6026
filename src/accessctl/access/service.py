"""Answers for the caller, or for another user on the caller's request."""

from collections.abc import Sequence

from accessctl.context import Context
from accessctl.policy import decisions
from accessctl.policy.caller import Caller, load_user
from accessctl.policy.listing import reachable_ids
from accessctl.policy.permissions import Level, Permission
from accessctl.policy.rule import DOCUMENT
from accessctl.store.paging import Page, Window


def user_in_question(context: Context, email: str | None) -> Caller:
    """A back end that names its key's owner means that user, like any other, and not the key with its few scopes."""
    caller = context.caller
    if email is None or (email == caller.email and not caller.has(Permission.ACCESS_CHECK)):
        return caller
    caller.require(Permission.ACCESS_CHECK)
    return load_user(context.db, email)


def check(context: Context, document_id: int, level: Level, email: str | None = None) -> bool:
    return decisions.is_allowed(context.db, DOCUMENT, user_in_question(context, email), document_id, level)


def filter_ids(context: Context, document_ids: Sequence[int], level: Level, email: str | None = None) -> list[int]:
    return decisions.allowed_among(context.db, DOCUMENT, user_in_question(context, email), document_ids, level)


def list_ids(context: Context, level: Level, window: Window, email: str | None = None) -> Page[int]:
    return reachable_ids(context.db, DOCUMENT, user_in_question(context, email), level, window)
