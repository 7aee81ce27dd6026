"""Finds the users and groups that a request names."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import select

from accessctl.errors import NotFoundError
from accessctl.store.tables import EVERYONE, groups, subjects, users
from accessctl.store.transactions import Db
from accessctl.text import fold


@dataclass(frozen=True)
class Named:
    """Email addresses in their stored spelling, names of groups, and whether everyone is meant."""

    user_emails: Sequence[str] = ()
    groups: Sequence[str] = ()
    everyone: bool = False


def resolve(db: Db, named: Named) -> dict[int, str]:
    """Give each subject's id with its label for the audit log, or name all that do not exist."""
    by_email = select(users.c.email, subjects.c.id).join_from(users, subjects)
    by_name = select(groups.c.folded_name, subjects.c.id, groups.c.name).join_from(groups, subjects)
    found_users = db.rows(by_email.where(users.c.email.in_(named.user_emails))) if named.user_emails else []
    folded = [fold(name) for name in named.groups]
    found_groups = db.rows(by_name.where(groups.c.folded_name.in_(folded))) if folded else []

    known_emails, known_names = {row[0] for row in found_users}, {row[0] for row in found_groups}
    missing = {
        "user_emails": [f"There is no user {email}." for email in named.user_emails if email not in known_emails],
        "groups": [f"There is no group {name}." for name in named.groups if fold(name) not in known_names],
    }
    errors = {field: list(dict.fromkeys(messages)) for field, messages in missing.items() if messages}
    if errors:
        detail = " ".join(message for messages in errors.values() for message in messages)
        raise NotFoundError(
            detail, code="user_not_found" if "user_emails" in errors else "group_not_found", errors=errors
        )

    labels = {row.id: f"user:{row.email}" for row in found_users}
    labels |= {row.id: f"group:{row.name}" for row in found_groups}
    return {**labels, EVERYONE: "everyone"} if named.everyone else labels
