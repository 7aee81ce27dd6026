"""Accounts, groups, documents, grants and the audit log."""

from typing import Any

import sqlalchemy as sa
from accessctl.migrations.building import ID, create_table, optional, required
from alembic import op

revision = "0001"
down_revision = None

MOMENT = sa.BigInteger()


def upgrade() -> None:
    _create_accounts()
    _create_credentials()
    _create_groups()
    _create_documents()
    _create_operations()
    _seed("subjects", [{"id": -1}])
    _seed("locks", [{"id": 1, "name": "admins", "revision": 0}, {"id": 2, "name": "groups", "revision": 0}])
    built_in = {"user": "documents:read documents:write documents:share", "admin": "admin"}
    _seed("roles", [{"name": name, "folded_name": name, "permissions": words} for name, words in built_in.items()])


def _create_accounts() -> None:
    create_table(
        "users",
        required("id", ID),
        required("email", sa.String(254)),
        optional("password_hash", sa.String(512)),
        required("is_active", sa.Boolean()),
        required("service_account", sa.Boolean()),
        required("login_epoch", sa.BigInteger()),
        required("created_at", MOMENT),
        required("revision", sa.BigInteger()),
        unique=("email",),
    )
    create_table(
        "roles",
        required("id", ID),
        required("name", sa.String(100)),
        required("folded_name", sa.String(100)),
        required("permissions", sa.String(1024)),
        unique=("folded_name",),
    )
    create_table(
        "user_roles",
        required("user_id", ID),
        required("role_id", ID),
        key=("user_id", "role_id"),
        references={"user_id": "users", "role_id": "roles"},
        indexes=(("role_id",),),
    )
    create_table(
        "ingest_directories",
        required("user_id", ID),
        required("directory", sa.Text()),
        required("created_at", MOMENT),
        required("updated_at", MOMENT),
        key=("user_id",),
        references={"user_id": "users"},
    )


def _create_credentials() -> None:
    create_table(
        "logins",
        required("id", ID),
        required("user_id", ID),
        required("nonce", sa.String(32)),
        required("generation", sa.BigInteger()),
        required("created_at", MOMENT),
        required("refreshed_at", MOMENT),
        required("expires_at", MOMENT),
        optional("address", sa.String(64)),
        optional("user_agent", sa.String(255)),
        references={"user_id": "users"},
        indexes=(("user_id",), ("expires_at",)),
    )
    create_table(
        "login_attempts",
        required("id", ID),
        required("account", sa.String(64)),
        required("address", sa.String(64)),
        required("succeeded", sa.Boolean()),
        required("expires_at", MOMENT),
        indexes=(("account",), ("address",), ("expires_at",)),
    )
    create_table(
        "api_keys",
        required("id", ID),
        required("user_id", ID),
        required("name", sa.String(100)),
        required("prefix", sa.String(16)),
        required("digest", sa.String(64)),
        required("scopes", sa.String(1024)),
        required("created_at", MOMENT),
        optional("expires_at", MOMENT),
        optional("last_used_at", MOMENT),
        unique=("digest",),
        references={"user_id": "users"},
        indexes=(("user_id",), ("expires_at",)),
    )


def _create_groups() -> None:
    create_table(
        "groups",
        required("id", ID),
        required("name", sa.String(100)),
        required("folded_name", sa.String(100)),
        required("created_at", MOMENT),
        unique=("folded_name",),
    )
    create_table(
        "subjects",
        required("id", ID),
        optional("user_id", ID),
        optional("group_id", ID),
        unique=("user_id", "group_id"),
        references={"user_id": "users", "group_id": "groups"},
    )
    create_table(
        "group_members",
        required("parent_id", ID),
        required("member_id", ID),
        key=("parent_id", "member_id"),
        references={"parent_id": "subjects", "member_id": "subjects"},
        indexes=(("member_id",),),
    )
    create_table(
        "memberships",
        required("user_id", ID),
        required("subject_id", ID),
        key=("user_id", "subject_id"),
        references={"user_id": "users", "subject_id": "subjects"},
        indexes=(("subject_id", "user_id"),),
    )


def _create_documents() -> None:
    create_table(
        "collections",
        required("id", ID),
        required("owner_id", ID),
        required("name", sa.Text()),
        required("created_at", MOMENT),
        required("updated_at", MOMENT),
        required("revision", sa.BigInteger()),
        references={"owner_id": "users"},
        indexes=(("owner_id", "id"),),
    )
    create_table(
        "documents",
        required("id", ID),
        required("owner_id", ID),
        optional("collection_id", ID),
        required("filename", sa.Text()),
        optional("source", sa.Text()),
        optional("metadata_json", sa.Text()),
        optional("size", sa.BigInteger()),
        optional("content_type", sa.String(255)),
        optional("sha256", sa.String(64)),
        required("created_at", MOMENT),
        required("updated_at", MOMENT),
        required("revision", sa.BigInteger()),
        references={"owner_id": "users", "collection_id": "collections"},
        indexes=(("owner_id", "id"), ("collection_id", "id")),
    )
    for target in ("document", "collection"):
        create_table(
            f"{target}_grants",
            required("target_id", ID),
            required("subject_id", ID),
            required("level", sa.SmallInteger()),
            optional("expires_at", MOMENT),
            optional("granted_by", ID),
            required("granted_at", MOMENT),
            key=("target_id", "subject_id"),
            references={"target_id": f"{target}s", "subject_id": "subjects"},
            indexes=(("subject_id", "target_id", "level", "expires_at"), ("expires_at",)),
        )


def _create_operations() -> None:
    create_table(
        "audit_events",
        required("id", ID),
        required("time", MOMENT),
        required("action", sa.String(64)),
        optional("actor_id", ID),
        optional("actor", sa.String(254)),
        required("credential", sa.String(64)),
        optional("target", sa.String(300)),
        optional("document_id", ID),
        optional("address", sa.String(64)),
        optional("request_id", sa.String(64)),
        optional("details_json", sa.Text()),
        indexes=(("time",), ("action", "id"), ("actor", "id"), ("document_id", "id")),
    )
    create_table("locks", required("id", ID), required("name", sa.String(32)), required("revision", sa.BigInteger()))


def _seed(name: str, rows: list[dict[str, Any]]) -> None:
    table = sa.table(f"accessctl_{name}", *map(sa.column, rows[0]))
    if not op.get_bind().scalar(sa.select(sa.func.count()).select_from(table)):
        op.execute(table.insert().values(rows))
