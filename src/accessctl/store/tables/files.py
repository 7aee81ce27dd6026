"""Where the files of documents lie on the server."""

from sqlalchemy import Boolean, Column, ForeignKey, Index, String, Text

from accessctl.store.tables.base import Id, table
from accessctl.store.tables.documents import documents

files = table(
    "files",
    Column("document_id", Id, ForeignKey(documents.c.id), primary_key=True, autoincrement=False),
    # Absolute and free of links. It never stands in a reply.
    Column("path", Text, nullable=False),
    # A path is too long for an index, and a file belongs to at most one document.
    Column("path_digest", String(64), nullable=False, unique=True),
    # In whose directory it was stored or found. No foreign key: the file outlives them, and ids are never reused.
    Column("user_id", Id, nullable=False),
    # Only a file that we stored is ours to remove.
    Column("uploaded", Boolean, nullable=False),
    # The file's inode, size and times when it had the document's SHA-256.
    Column("stamp", String(128), nullable=False),
    Index(None, "user_id", "document_id"),
)
