"""The files of uploaded and scanned documents."""

import sqlalchemy as sa
from accessctl.migrations.building import ID, create_table, required

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    create_table(
        "files",
        required("document_id", ID),
        required("path", sa.Text()),
        required("path_digest", sa.String(64)),
        required("user_id", ID),
        required("uploaded", sa.Boolean()),
        required("stamp", sa.String(128)),
        key=("document_id",),
        unique=("path_digest",),
        references={"document_id": "documents"},
        indexes=(("user_id", "document_id"),),
    )
