"""Opens a document's file for a reader. Only the bytes that an upload or a scan has recorded ever leave."""

import logging
import os
import stat
from contextlib import suppress
from typing import BinaryIO

from sqlalchemy import bindparam, select, update

from accessctl.context import Context
from accessctl.documents import reading
from accessctl.documents.files import ABSENT, open_folder
from accessctl.documents.reading import Document
from accessctl.errors import ConflictError, NotFoundError, UnavailableError
from accessctl.ingest import contents
from accessctl.ingest.scan import FILE_SECONDS
from accessctl.store.tables import documents, files
from accessctl.store.transactions import Db, Row

logger = logging.getLogger("accessctl")

# With the size and the hash, so that all are of one moment even while a scan updates them.
_FILE = (
    select(files.c.document_id, files.c.path, files.c.stamp, documents.c.size, documents.c.sha256)
    .join_from(files, documents)
    .where(files.c.document_id == bindparam("id"))
)


def open_content(context: Context, document_id: int) -> tuple[Document, BinaryIO]:
    document = reading.get(context, document_id)
    record = context.db.row(_FILE, id=document_id)
    if record is None:
        raise NotFoundError("This document is kept elsewhere, so there is no file to download.", code="no_file")
    try:
        file = _open_as_recorded(context.db, record)
    except FileNotFoundError:
        raise NotFoundError("The document's file is missing from the server.", code="file_missing") from None
    except OSError as error:
        if error.errno in ABSENT:
            raise _replaced() from None
        logger.error("Cannot read %r: %s", record.path, error.strerror)
        raise UnavailableError(f"The file cannot be read: {error.strerror}.", code="storage_unavailable") from None
    return document._replace(size=record.size, sha256=record.sha256), file


def _open_as_recorded(db: Db, record: Row) -> BinaryIO:
    """Whoever can write to the folder today need not be the one whose file this was."""
    folder_path, name = os.path.split(record.path)
    with open_folder(folder_path) as folder:
        status = os.stat(name, dir_fd=folder, follow_symlinks=False)
        if not stat.S_ISREG(status.st_mode) or (
            status.st_nlink > 1 and not contents.has_inode_of(status, record.stamp)
        ):
            raise _replaced()
        descriptor = contents.open_unchanged(folder, name, status) if status.st_size == record.size else None
    if descriptor is None:
        raise _changed()
    try:
        if contents.stamp_of(status) != record.stamp:
            _confirm(db, record, descriptor, status)
    except BaseException:
        os.close(descriptor)
        raise
    return os.fdopen(descriptor, "rb")


def _confirm(db: Db, record: Row, descriptor: int, status: os.stat_result) -> None:
    """A restore from a backup, or a chmod, changes the stamp and not the bytes."""
    found = contents.read_through(descriptor, record.size, FILE_SECONDS)
    if found is None or found.sha256 != record.sha256 or not contents.is_unchanged(descriptor, status):
        raise _changed()
    same_record = update(files).where(files.c.document_id == record.document_id, files.c.stamp == record.stamp)
    # It only spares the next download this work, and a full disk must not stop reads.
    with suppress(UnavailableError):
        db.write(lambda: db.execute(same_record.values(stamp=contents.stamp_of(status))))


def _replaced() -> ConflictError:
    return ConflictError("A link, or something else that is no plain file, has taken its place.", code="file_replaced")


def _changed() -> ConflictError:
    return ConflictError("The file has changed since it was recorded. Scan its directory again.", code="file_changed")
