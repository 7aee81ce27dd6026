"""Stores uploaded files in the caller's directory: all of a request's, or none."""

import errno
import hashlib
import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial

from accessctl import limits
from accessctl.context import Context
from accessctl.documents.files import open_folder
from accessctl.documents.reading import Document
from accessctl.documents.service import Draft
from accessctl.errors import AccessControlError, InvalidError, TooLargeError, UnavailableError
from accessctl.ingest import contents, records
from accessctl.ingest.locations import Home, home_of, unusable
from accessctl.ingest.records import Measured
from accessctl.ingest.stored_names import new_name, while_written

logger = logging.getLogger("accessctl")

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_REFUSED = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOENT, errno.ENOTDIR, errno.ELOOP, errno.EEXIST)


@contextmanager
def receiving(context: Context) -> Iterator["Upload"]:
    """Whatever the upload has written and not registered is removed on the way out."""
    home = home_of(context, context.caller.id)
    with ExitStack() as stack:
        upload = Upload(context, home, stack)
        try:
            yield upload
        except OSError as error:
            raise _explained(error, home) from None


class Upload:
    def __init__(self, context: Context, home: Home, stack: ExitStack) -> None:
        self._context, self._home, self._stack = context, home, stack
        self._folder: int | None = None
        self._drafts: dict[str, Draft] = {}
        self._unregistered: list[str] = []

    @property
    def most_bytes(self) -> int:
        return self._context.settings.max_upload_bytes

    def add(self, filename: str, declared_type: str, blocks: Iterable[bytes]) -> None:
        """Write one file, under a hidden name of our own. `filename` is for display alone."""
        if len(self._drafts) >= limits.LIST_ENTRIES:
            raise TooLargeError(f"A request holds at most {limits.LIST_ENTRIES:,} files.")
        name = new_name()
        digest, size = hashlib.sha256(), 0
        with open(while_written(name), "xb", opener=partial(os.open, mode=0o640, dir_fd=self._open())) as file:
            self._unregistered.append(name)
            for block in blocks:
                size += len(block)
                if size > self.most_bytes:
                    raise TooLargeError(f"The file {filename!r} is larger than the limit of {self.most_bytes:,} bytes.")
                digest.update(block)
                file.write(block)
            file.flush()
            os.fsync(file.fileno())
        content_type = contents.content_type_of(filename, declared_type)
        self._drafts[name] = Draft(filename, size=size, content_type=content_type, sha256=digest.hexdigest())

    def register(self, collection_id: int | None = None) -> list[Document]:
        """The files are durable before their documents are, so that no document is ever without its file."""
        if not self._drafts:
            raise InvalidError.of("files", "Send at least one file, as in: curl -F files=@report.pdf")
        folder, stored = self._open(), []
        for name, draft in self._drafts.items():
            os.rename(while_written(name), name, src_dir_fd=folder, dst_dir_fd=folder)
            stamp = contents.stamp_of(os.stat(name, dir_fd=folder, follow_symlinks=False))
            stored.append(Measured(f"{self._home.path}/{name}", stamp, replace(draft, collection_id=collection_id)))
        _sync(folder)
        try:
            documents = records.add(self._context, self._home.user_id, stored, uploaded=True)
        except UnavailableError:
            # A stray file is reported by a scan, while a document without its file is lost for good.
            if self._context.db.may_have_committed:
                self._unregistered.clear()
            raise
        self._unregistered.clear()
        return documents

    def _open(self) -> int:
        if self._folder is None:
            if not self._home.is_custom:
                _make_folder(self._home.path)
            self._folder = self._stack.enter_context(open_folder(self._home.path))
            self._stack.callback(self._discard, self._folder)
        return self._folder

    def _discard(self, folder: int) -> None:
        for name in self._unregistered:
            for spelling in (while_written(name), name):
                with suppress(OSError):
                    os.unlink(spelling, dir_fd=folder)


def _make_folder(path: str) -> None:
    if not os.path.isdir(path):
        parent_path = os.path.dirname(path)
        _make_folder(parent_path)
        os.makedirs(path, 0o750, exist_ok=True)
        with open_folder(parent_path) as parent:
            _sync(parent)


def _sync(folder: int) -> None:
    try:
        os.fsync(folder)
    except OSError as error:
        # Some network file systems cannot do this for a folder.
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise


def _explained(error: OSError, home: Home) -> AccessControlError:
    """The path goes to the log, and not to the caller."""
    logger.error("Cannot store an upload in %r: %s", home.path, error.strerror)
    if error.errno in _REFUSED:
        return unusable(f"Cannot be written to: {error.strerror}.")
    if error.errno in _FULL:
        detail = f"The ingest directory has no room for this upload: {error.strerror}. Nothing was stored."
        return UnavailableError(detail, code="storage_full", retry_after=60)
    return UnavailableError(f"The upload could not be stored: {error.strerror}.", code="storage_unavailable")
