"""Stores the accounts of a table, all or none. Passwords are hashed before the transaction begins."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from sqlalchemy import select

from accessctl import limits
from accessctl.context import Context, transactional
from accessctl.credentials import passwords
from accessctl.errors import ConflictError
from accessctl.groups import service as groups_service
from accessctl.store.tables import GROUPS_LOCK, groups, locks, roles, users
from accessctl.store.transactions import Db
from accessctl.users.importing import rights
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
    created: dict[int, WantedAccount] = {}
    for batch in _batches(plan.new_accounts):
        user_ids = create_accounts(context, [_new_account(account, hashes) for account in batch])
        created.update(zip(user_ids, batch, strict=True))
    for name in plan.new_groups:
        groups_service.create(context, name)
    rights.grant_roles(context, plan.extended_accounts)
    rights.join_groups(context, created | plan.extended_accounts)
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
    for user_id, lacking in rights.lacking(db, {ids[one.email]: one for one in accounts if one.email in ids}):
        if add_to_existing:
            plan.extended_accounts[user_id] = lacking
        else:
            missing = [*(f"role {name}" for name in lacking.roles), *(f"group {name}" for name in lacking.groups)]
            plan.notes.append(
                Remark(lacking.line, f"{lacking.email} exists, and is left without: {', '.join(missing)}.")
            )
    named = (name for account in (*plan.new_accounts, *plan.extended_accounts.values()) for name in account.groups)
    known = set(names.groups.values())
    plan.new_groups = [name for name in dict.fromkeys(named) if name not in known]
    return plan


def _batches(entries: Sequence[T]) -> Iterator[Sequence[T]]:
    return (entries[start : start + limits.LIST_ENTRIES] for start in range(0, len(entries), limits.LIST_ENTRIES))
