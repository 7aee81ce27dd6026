"""Registers the files below a user's directory, a bounded page at a time."""

import os
import stat
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from sqlalchemy import select

from accessctl import limits
from accessctl.context import Context
from accessctl.documents.files import ABSENT, open_folder
from accessctl.documents.service import Draft
from accessctl.ingest import contents, records
from accessctl.ingest.boundaries import Boundaries
from accessctl.ingest.cursors import Position, from_cursor, to_cursor
from accessctl.ingest.locations import Home, home_of, unusable
from accessctl.ingest.records import Known, Measured
from accessctl.ingest.stored_names import is_stored_name
from accessctl.ingest.walk import Entry, Steps, unreadable, walk
from accessctl.policy import decisions
from accessctl.policy.caller import load_user
from accessctl.policy.permissions import Level, Permission
from accessctl.policy.rule import COLLECTION
from accessctl.store.tables import files

PAGE_ENTRIES = 25_000
PAGE_SECONDS = 5.0
FILE_SECONDS = 15.0
# A file counts as complete once it has stayed the same for this long.
QUIET_SECONDS = 1.0
_BATCH = 1_000
_ABANDONED_SECONDS = 24 * 3600
_ANOTHERS = "Is already a document of another user."
_STILL_WRITTEN = "Is still being written. Scan again later."


class Skipped(NamedTuple):
    path: str
    reason: str


@dataclass
class Report:
    added: int = 0
    updated: int = 0
    unchanged: int = 0
    missing_document_ids: list[int] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    next_cursor: str | None = None

    @property
    def missing(self) -> int:
        return len(self.missing_document_ids)


def scan_page(
    context: Context,
    email: str | None = None,
    collection_id: int | None = None,
    cursor: str | None = None,
    limit: int = PAGE_ENTRIES,
    *,
    page_seconds: float = PAGE_SECONDS,
    file_seconds: float = FILE_SECONDS,
    on_progress: Callable[[int], object] = lambda _files: None,
) -> Report:
    """No file is begun after `page_seconds`, and one that takes more than `file_seconds` to read is skipped."""
    caller = context.caller
    if email not in (None, caller.email):
        caller.require(Permission.ADMIN)
    user_id = caller.id if email is None else load_user(context.db, email).id
    if collection_id is not None:
        decisions.require_level(context.db, COLLECTION, caller, collection_id, Level.WRITE)
    home = home_of(context, user_id)
    position: Position | None = from_cursor(home, cursor)
    with closing(_Folders()) as folders:
        page = _Page(context, home, collection_id, limit, time.monotonic() + page_seconds, file_seconds, folders)
        if isinstance(position, tuple):
            position = page.walk_on(position, on_progress)
        if isinstance(position, int):
            position = page.look_for_missing(position)
    page.report.next_cursor = None if position is None else to_cursor(home, position)
    return page.report


class _Folders:
    """Keeps the latest folder open, since neighbours come one after another."""

    def __init__(self) -> None:
        self._stack = ExitStack()
        self._path: str | None = None
        self._folder = -1

    def holding(self, path: str) -> tuple[int, str]:
        folder_path, _, name = path.rpartition("/")
        if folder_path != self._path:
            self.close()
            self._folder = self._stack.enter_context(open_folder(folder_path))
            self._path = folder_path
        return self._folder, name

    def close(self) -> None:
        self._path = None
        self._stack.close()


class _SkipError(Exception):
    """Carries the reason."""


@dataclass
class _Page:
    context: Context
    home: Home
    collection_id: int | None
    room: int
    deadline: float
    file_seconds: float
    folders: _Folders
    report: Report = field(default_factory=Report)

    def __post_init__(self) -> None:
        self.boundaries = Boundaries(self.context, self.home)
        self.has_begun = False

    def walk_on(self, after: Steps, on_progress: Callable[[int], object]) -> Position:
        try:
            with (
                open_folder(self.home.path) as root,
                closing(walk(root, self.home.path, self.boundaries, after)) as entries,
            ):
                while batch := self._next_batch(entries):
                    done = self._take(batch)
                    on_progress(sum(entry.status is not None for entry in batch[:done]))
                    if self._is_full():
                        return batch[done - 1].steps
        except OSError as error:
            # Under the default directory, a user has no folder before their first upload.
            if self.home.is_custom or not isinstance(error, FileNotFoundError):
                raise unusable(unreadable(error)) from None
        return 0

    def look_for_missing(self, after: int) -> int | None:
        theirs = select(files.c.document_id, files.c.path).where(files.c.user_id == self.home.user_id)
        below = self.home.path + "/"
        while rows := self.context.db.rows(
            theirs.where(files.c.document_id > after).order_by(files.c.document_id).limit(_BATCH)
        ):
            for document_id, path in rows:
                if self._is_full():
                    return after
                self._count()
                after = document_id
                if path.startswith(below) and self._is_missing(path):
                    self.report.missing_document_ids.append(document_id)
        return None

    def _count(self) -> None:
        self.room -= 1
        self.has_begun = True

    def _is_full(self) -> bool:
        """Never before the first entry, so that each call gets further."""
        listed = len(self.report.skipped) + len(self.report.missing_document_ids)
        return self.has_begun and (self.room <= 0 or listed >= limits.LIST_ENTRIES or time.monotonic() > self.deadline)

    def _next_batch(self, entries: Iterator[Entry]) -> list[Entry]:
        # On slow storage, half of the time that is left has to remain for reading what was listed.
        until = (time.monotonic() + self.deadline) / 2
        batch = []
        for entry in islice(entries, min(_BATCH, self.room)):
            batch.append(entry)
            if time.monotonic() > until:
                break
        return batch

    def _take(self, batch: Sequence[Entry]) -> int:
        """Deal with entries until the page is full, and give how many that were."""
        listed_at = time.time()
        paths = ["/".join((self.home.path, *entry.steps)) for entry in batch]
        known = records.known_at(self.context.db, [p for p, entry in zip(paths, batch, strict=True) if entry.status])
        found: list[Measured] = []
        done = 0
        for path, (steps, status, problem) in zip(paths, batch, strict=True):
            try:
                if status is not None and self._needs_reading(steps[-1], status, known.get(path)):
                    _wait_for_quiet(status, listed_at)
                    found.append(self._measure(path, steps, status))
            except _SkipError as skip:
                problem = str(skip)
            if problem is not None:
                self.report.skipped.append(Skipped(_shown(steps), problem))
            done += 1
            self._count()
            if self._is_full():
                break
        if found:
            added, updated, unchanged, taken = records.take_in(self.context, self.home.user_id, found)
            self.report.added += added
            self.report.updated += updated
            self.report.unchanged += unchanged
            self.report.skipped += [Skipped(str(file.draft.source), _ANOTHERS) for file in taken]
        return done

    def _needs_reading(self, name: str, status: os.stat_result, known: Known | None) -> bool:
        user_id = self.home.user_id
        if known is not None and known.follows_scans_of(user_id):
            # One that came with a transfer is read once, and from then on counts as found by its new owner.
            if known.stamp == contents.stamp_of(status) and known.user_id == user_id:
                self.report.unchanged += 1
                return False
        elif is_stored_name(name):
            # An upload under way, being deleted, or someone else's: never a scan's to register.
            if known is None and time.time() - status.st_mtime > _ABANDONED_SECONDS:
                raise _SkipError("Was uploaded, and has no document. It can be deleted.")
            return False
        elif known is not None:
            raise _SkipError(_ANOTHERS)
        if status.st_nlink > 1:
            raise _SkipError("Has several hard links, so it may be someone else's file. Copy it instead.")
        return True

    def _measure(self, path: str, steps: Steps, status: os.stat_result) -> Measured:
        try:
            file = contents.open_unchanged(*self.folders.holding(path), status)
            if file is None:
                raise _SkipError(_STILL_WRITTEN)
            try:
                reading = contents.read_through(file, status.st_size, self.file_seconds)
                if not contents.is_unchanged(file, status):
                    raise _SkipError(_STILL_WRITTEN)
            finally:
                os.close(file)
        except OSError as error:
            raise _SkipError(unreadable(error)) from None
        if reading is None:
            raise _SkipError("Is too large to read within one request. Run: accessctl ingest scan")
        if self.boundaries.holds_secrets(reading.first_block):
            raise _SkipError("Holds settings, a secret or a backup of accessctl.")
        draft = Draft(
            filename=steps[-1],
            source="/".join(steps),
            collection_id=self.collection_id,
            size=status.st_size,
            content_type=contents.content_type_of(steps[-1]),
            sha256=reading.sha256,
        )
        return Measured(path, contents.stamp_of(status), draft)

    def _is_missing(self, path: str) -> bool:
        try:
            folder, name = self.folders.holding(path)
            return not stat.S_ISREG(os.stat(name, dir_fd=folder, follow_symlinks=False).st_mode)
        except OSError as error:
            return error.errno in ABSENT


def _wait_for_quiet(status: os.stat_result, listed_at: float) -> None:
    """A file saved a moment ago is waited for, not passed over. Its clock may be ahead of ours."""
    pause = min(status.st_mtime, status.st_ctime, listed_at) + QUIET_SECONDS - time.time()
    if pause > 0:
        time.sleep(min(pause, QUIET_SECONDS))


def _shown(steps: Steps) -> str:
    return os.fsencode("/".join(steps)).decode(errors="backslashreplace")
