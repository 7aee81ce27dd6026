"""Compares and adds the roles and groups of many accounts, in a few statements however many there are."""

from collections.abc import Iterator, Mapping

from sqlalchemy import insert, select

from accessctl.context import Context, Event
from accessctl.groups import nesting
from accessctl.roles import service as roles_service
from accessctl.store.expressions import among
from accessctl.store.tables import group_members, groups, roles, subjects, user_roles
from accessctl.store.transactions import Db
from accessctl.users.importing.rows import WantedAccount

ByUserId = Mapping[int, WantedAccount]


def lacking(db: Db, existing: ByUserId) -> Iterator[tuple[int, WantedAccount]]:
    """The accounts whose rows name roles or groups that they do not have, with just those."""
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


def grant_roles(context: Context, accounts: ByUserId) -> None:
    """The accounts hold none of their `roles` yet."""
    grants = [(user_id, account.email, name) for user_id, account in accounts.items() for name in account.roles]
    role_ids = {name: roles_service.find(context.db, name).id for name in {name for *_, name in grants}}
    context.db.execute(insert(user_roles), [{"user_id": user, "role_id": role_ids[name]} for user, _, name in grants])
    context.audit_all(Event("role.grant", f"user:{email}", {"role": name}) for _, email, name in grants)


def join_groups(context: Context, accounts: ByUserId) -> None:
    """The accounts are in none of their `groups` yet, and the caller holds the groups lock."""
    db = context.db
    joining = {user_id: account for user_id, account in accounts.items() if account.groups}
    parents = dict(db.rows(select(groups.c.name, subjects.c.id).join_from(groups, subjects)))
    members = dict(db.rows(select(subjects.c.user_id, subjects.c.id).where(among(subjects.c.user_id, joining))))
    joins = [(members[user_id], account.email, name) for user_id, account in joining.items() for name in account.groups]
    db.execute(insert(group_members), [{"parent_id": parents[name], "member_id": one} for one, _, name in joins])
    nesting.rebuild_memberships(db, joining)
    context.audit_all(
        Event("group.add_members", f"group:{name}", {"member": f"user:{email}"}) for _, email, name in joins
    )
