"""The access rule in plain Python, as docs/access-model.md words it. It imports nothing from accessctl."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

LEVELS = ("read", "write", "manage", "owner")
PERMISSION_FOR = {
    "read": "documents:read",
    "write": "documents:write",
    "manage": "documents:share",
    "owner": "documents:write",
}
ORDINARY = ("documents:read", "documents:write", "documents:share")
PERMISSIONS = (*ORDINARY, "documents:read_all", "access:check", "users:read", "groups:manage", "audit:read", "admin")

# A subject is this, ("user", address) or ("group", name).
EVERYONE = ("everyone", None)


def rank(level):
    return 0 if level is None else LEVELS.index(level) + 1


class Asker(NamedTuple):
    """A user, or with `scopes` one of their API keys."""

    email: str
    scopes: tuple | None = None


class Grant(NamedTuple):
    level: str
    expires_at: datetime | None


class Path(NamedTuple):
    via: str
    level: str
    subject: tuple | None = None
    expires_at: datetime | None = None


@dataclass
class User:
    roles: set = field(default_factory=lambda: {"user"})
    active: bool = True


@dataclass(eq=False)
class Thing:
    """A document or a collection."""

    kind: str
    id: int
    owner: str
    collection: "Thing | None" = None
    grants: dict = field(default_factory=dict)
    exists: bool = True

    @property
    def url(self):
        return f"/{self.kind}s/{self.id}"


class Model:
    def __init__(self, now):
        self.now = now
        self.users = {}
        self.roles = {"user": set(ORDINARY), "admin": {"admin"}}
        self.groups = {}
        self.things = []

    def existing(self, kind=None):
        return [thing for thing in self.things if thing.exists and kind in (None, thing.kind)]

    def permissions(self, asker):
        def spelled_out(words):
            return set(PERMISSIONS if "admin" in words else words)

        user = self.users[asker.email]
        held = spelled_out([word for role in user.roles for word in self.roles[role]]) if user.active else set()
        return held if asker.scopes is None else held & spelled_out(asker.scopes)

    def steps_into(self, subject, group):
        """Through how few groups `subject` is in `group`, counting that one. None if it is not."""
        if subject in self.groups[group]:
            return 1
        inner = [self.steps_into(subject, name) for kind, name in self.groups[group] if kind == "group"]
        return min((steps + 1 for steps in inner if steps), default=None)

    def counts_as(self, email, subject):
        if subject[0] == "group":
            return self.steps_into(("user", email), subject[1]) is not None
        return subject in (EVERYONE, ("user", email))

    def live_grants(self, thing):
        return {
            subject: grant
            for subject, grant in thing.grants.items()
            if grant.expires_at is None or self.now < grant.expires_at
        }

    def shares(self, email, thing):
        """Parts 2 and 3 of the rule."""
        paths = [
            Path(via, grant.level, subject, grant.expires_at)
            for via, holder in (("grant", thing), ("collection_grant", thing.collection))
            if holder is not None
            for subject, grant in self.live_grants(holder).items()
            if self.counts_as(email, subject)
        ]
        if thing.collection is not None and thing.collection.owner == email:
            paths.append(Path("collection_owner", "manage"))
        return paths

    def paths(self, asker, thing):
        if not thing.exists or not self.users[asker.email].active:
            return []
        paths = self.shares(asker.email, thing)
        if thing.owner == asker.email:
            paths.append(Path("owner", "owner"))
        if "admin" in self.permissions(asker):
            paths.append(Path("permission", "owner"))
        elif "documents:read_all" in self.permissions(asker):
            paths.append(Path("permission", "read"))
        return paths

    def level(self, asker, thing):
        return max((path.level for path in self.paths(asker, thing)), key=rank, default=None)

    def allowed(self, asker, thing, level):
        return PERMISSION_FOR[level] in self.permissions(asker) and rank(self.level(asker, thing)) >= rank(level)

    def allowed_ids(self, asker, kind, level):
        return sorted(thing.id for thing in self.existing(kind) if self.allowed(asker, thing, level))

    def refusal(self, asker, permission, thing=None, level="read"):
        """The status with which an action is refused, or None."""
        if not self.users[asker.email].active:
            return 401
        if permission is not None and permission not in self.permissions(asker):
            return 403
        if thing is None:
            return None
        held = self.level(asker, thing)
        return 404 if held is None else 403 if rank(held) < rank(level) else None

    def audience(self, thing):
        holders = [holder for holder in (thing, thing.collection) if holder is not None]
        return {
            "owner": thing.owner,
            "everyone": any(EVERYONE in self.live_grants(holder) for holder in holders),
            "shared_with": sorted(
                email
                for email, user in self.users.items()
                if user.active and email != thing.owner
                if any(path.subject != EVERYONE for path in self.shares(email, thing))
            ),
        }

    def forget(self, subject):
        for thing in self.things:
            thing.grants.pop(subject, None)
        for members in self.groups.values():
            members.discard(subject)
