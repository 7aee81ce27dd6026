"""Groups, and the subjects to which a grant can be made."""

from sqlalchemy import Column, ForeignKey, Index, String

from accessctl.store.tables.accounts import users
from accessctl.store.tables.base import Id, Moment, id_column, table

groups = table(
    "groups",
    id_column(),
    Column("name", String(100), nullable=False),
    Column("folded_name", String(100), nullable=False, unique=True),
    Column("created_at", Moment, nullable=False),
)

# One row for each user, one for each group, and the row EVERYONE.
subjects = table(
    "subjects",
    id_column(),
    Column("user_id", Id, ForeignKey(users.c.id), unique=True),
    Column("group_id", Id, ForeignKey(groups.c.id), unique=True),
)
EVERYONE = -1

# Who was put directly into which group. Both sides are subjects.
group_members = table(
    "group_members",
    Column("parent_id", Id, ForeignKey(subjects.c.id), primary_key=True),
    Column("member_id", Id, ForeignKey(subjects.c.id), primary_key=True, index=True),
)

# Each subject that a user counts as: themselves, everyone, and their groups at any depth.
# It changes in the same transaction as `group_members`, and spares every check a recursive query.
memberships = table(
    "memberships",
    Column("user_id", Id, ForeignKey(users.c.id), primary_key=True),
    Column("subject_id", Id, ForeignKey(subjects.c.id), primary_key=True),
    Index(None, "subject_id", "user_id"),
)
