"""Stores the accounts of a table, all or none. Passwords are hashed before the transaction begins."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from sqlalchemy import select

from accessctl import limits
from accessctl.context import Context, transactional
from accessctl.credentials import passwords
from accessctl.errors import ConflictError
from accessctl.groups import service as groups_service
from accessctl.policy.subjects import Named
from accessctl.roles import service as roles_service
from accessctl.store.expressions import among
from accessctl.store.tables import GROUPS_LOCK, group_members, groups, locks, roles, subjects, user_roles, users
from accessctl.store.transactions import Db
from accessctl.users.importing.rows import Names, WantedAccount, wanted_accounts
from accessctl.users.importing.table import Remark, Table
from accessctl.users.service import NewAccount, create_accounts

T = TypeVar("T")

# Wraps the hashes as they are made, and is told how many there will be.
Progress = Callable[[Iterable[str], int], Iterable[str]]


@dataclass
class Plan:
    """What an import did, or would do."""

    new_accounts: list[WantedAccount] = field(default_factory=list)
    existing_accounts: int = 0
    new_groups: list[str] = field(default_factory=list)
    # Existing accounts that gain roles or groups, each with only those that it lacks.
    extended_accounts: dict[int, WantedAccount] = field(default_factory=dict)
    notes: list[Remark] = field(default_factory=list)


def import_accounts(
    context: Context,
    table: Table,
    *,
    dry_run: bool = False,
    add_to_existing: bool = False,
    progress: Progress = lambda hashes, _count: hashes,
) -> Plan:
    """An existing account is left alone, so that a second run brings back no password or right that was taken away."""
    plan = _plan(context.db, table, add_to_existing)
    if dry_run:
        return plan
    plain = {account.email: account.password for account in plan.new_accounts if account.password}
    hashes = dict(zip(plain, progress(passwords.hash_passwords(plain.values()), len(plain)), strict=True))
    return _store(context, table, add_to_existing, hashes)


@transactional
def _store(context: Context, table: Table, add_to_existing: bool, hashes: Mapping[str, str]) -> Plan:
    # Hashing may have taken minutes, so plan again. The lock makes two imports take turns.
    context.db.lock(locks, GROUPS_LOCK)
    plan = _plan(context.db, table, add_to_existing)
    for accounts in _batches(plan.new_accounts):
        create_accounts(context, [_new_account(account, hashes) for account in accounts])
    for user_id, account in plan.extended_accounts.items():
        for role in account.roles:
            roles_service.grant(context, user_id, role)
    for name in plan.new_groups:
        groups_service.create(context, name)
    joining = defaultdict(list)
    for account in (*plan.new_accounts, *plan.extended_accounts.values()):
        for name in account.groups:
            joining[name].append(account.email)
    for name, emails in joining.items():
        for batch in _batches(emails):
            groups_service.add_members(context, name, Named(batch))
    return plan


def _new_account(account: WantedAccount, hashes: Mapping[str, str]) -> NewAccount:
    if account.password and account.email not in hashes:
        raise ConflictError(f"Nothing was imported: {account.email} was deleted meanwhile. Run the import again.")
    return NewAccount(account.email, hashes.get(account.email, account.password_hash), roles=account.roles)


def _plan(db: Db, table: Table, add_to_existing: bool) -> Plan:
    names = Names(*(dict(db.rows(select(one.c.folded_name, one.c.name).order_by(one.c.id))) for one in (roles, groups)))
    accounts, notes = wanted_accounts(table, names)
    ids: dict[str, int] = {}
    for batch in _batches([account.email for account in accounts]):
        ids.update(db.rows(select(users.c.email, users.c.id).where(users.c.email.in_(batch))))
    plan = Plan([account for account in accounts if account.email not in ids], len(ids), notes=[*table.notes, *notes])
    for user_id, lacking in _lacking(db, {ids[one.email]: one for one in accounts if one.email in ids}):
        if add_to_existing:
            plan.extended_accounts[user_id] = lacking
        else:
            rights = [*(f"role {name}" for name in lacking.roles), *(f"group {name}" for name in lacking.groups)]
            plan.notes.append(
                Remark(lacking.line, f"{lacking.email} exists, and is left without: {', '.join(rights)}.")
            )
    named = (name for account in (*plan.new_accounts, *plan.extended_accounts.values()) for name in account.groups)
    known = set(names.groups.values())
    plan.new_groups = [name for name in dict.fromkeys(named) if name not in known]
    return plan


def _lacking(db: Db, existing: Mapping[int, WantedAccount]) -> Iterator[tuple[int, WantedAccount]]:
    """The existing accounts whose rows name roles or groups that they do not have, with just those."""
    member, parent = subjects.alias(), subjects.alias()
    their_roles = select(user_roles.c.user_id, roles.c.name).join(roles).where(among(user_roles.c.user_id, existing))
    their_groups = (
        select(member.c.user_id, groups.c.name)
        .join_from(member, group_members, group_members.c.member_id == member.c.id)
        .join(parent, parent.c.id == group_members.c.parent_id)
        .join(groups, groups.c.id == parent.c.group_id)
        .where(among(member.c.user_id, existing))
    )
    held, joined = set(db.rows(their_roles)), set(db.rows(their_groups))
    for user_id, account in existing.items():
        role_names = [name for name in account.roles if (user_id, name) not in held]
        group_names = [name for name in account.groups if (user_id, name) not in joined]
        if role_names or group_names:
            yield user_id, WantedAccount(account.line, account.email, None, None, role_names, group_names)


def _batches(entries: Sequence[T]) -> Iterator[Sequence[T]]:
    return (entries[start : start + limits.LIST_ENTRIES] for start in range(0, len(entries), limits.LIST_ENTRIES))
