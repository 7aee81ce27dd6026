"""Opens, measures and names the type of a file. Its contents are never parsed."""

import hashlib
import mimetypes
import os
import re
import stat
import time
from typing import NamedTuple

_BLOCK_BYTES = 1024 * 1024
_UNKNOWN_TYPE = "application/octet-stream"
_MEDIA_TYPE = re.compile(r"[a-z0-9][a-z0-9!#$&^_.+-]{0,126}/[a-z0-9][a-z0-9!#$&^_.+-]{0,126}")
# Python's own table and not the machine's, so that all hosts agree. Older versions lack the rest.
_TYPES = {
    **mimetypes.MimeTypes().types_map[True],
    ".docx": "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
    ".epub": "application/epub+zip",
    ".gz": "application/gzip",
    ".md": "text/markdown",
    ".odp": "application/vnd.oasis.opendocument.presentation",
    ".ods": "application/vnd.oasis.opendocument.spreadsheet",
    ".odt": "application/vnd.oasis.opendocument.text",
    ".pptx": "application/vnd.openxmlformats-officedocument.presentationml.presentation",
    ".rtf": "application/rtf",
    ".webp": "image/webp",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


class Reading(NamedTuple):
    sha256: str
    first_block: bytes


def content_type_of(filename: str, declared: str = "") -> str:
    """What the sender declared, if that says anything, and otherwise what the extension stands for."""
    declared = declared.partition(";")[0].strip().lower()
    if declared != _UNKNOWN_TYPE and _MEDIA_TYPE.fullmatch(declared):
        return declared
    return _TYPES.get(os.path.splitext(filename)[1].lower(), _UNKNOWN_TYPE)


def stamp_of(status: os.stat_result) -> str:
    """Differs after any write. The change time is in it because `cp -p` and rsync put the other time back."""
    return f"{status.st_ino}:{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"


def has_inode_of(status: os.stat_result, stamp: str) -> bool:
    return stamp.startswith(f"{status.st_ino}:")


def open_unchanged(folder: int, name: str, seen: os.stat_result) -> int | None:
    """A descriptor of the plain file that was `seen` under this name, or None if something else is there now."""
    # Without O_NONBLOCK, a FIFO that is swapped in would hold the thread for ever.
    file = os.open(name, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK | os.O_NOCTTY, dir_fd=folder)
    if is_unchanged(file, seen):
        return file
    os.close(file)
    return None


def is_unchanged(file: int, seen: os.stat_result) -> bool:
    status = os.fstat(file)
    return stat.S_ISREG(status.st_mode) and stamp_of(status) == stamp_of(seen)


def read_through(file: int, size: int, seconds: float) -> Reading | None:
    """Hash the first `size` bytes. None if that takes longer than `seconds`."""
    deadline = time.monotonic() + seconds
    first_block = block = os.pread(file, min(size, _BLOCK_BYTES), 0)
    digest, done = hashlib.sha256(block), len(block)
    while block and done < size:
        if time.monotonic() > deadline:
            return None
        block = os.pread(file, min(size - done, _BLOCK_BYTES), done)
        digest.update(block)
        done += len(block)
    return Reading(digest.hexdigest(), first_block)
