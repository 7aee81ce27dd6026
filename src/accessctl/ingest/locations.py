"""Which directories may be ingested from, and which one a user has."""

import os
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import select

from accessctl import limits
from accessctl.context import Context
from accessctl.documents.files import open_folder
from accessctl.errors import ConflictError, InvalidError
from accessctl.settings import Settings
from accessctl.store.tables import ingest_directories
from accessctl.text import is_storable

UPLOADS = "uploaded_files"

_SYSTEM_TREES = (
    *("/bin", "/boot", "/dev", "/etc", "/lib", "/lib32", "/lib64", "/proc", "/root/.ssh", "/run", "/sbin", "/sys"),
    *("/usr", "/var/backups", "/var/lib/mysql", "/var/lib/postgresql", "/var/log", "/var/mail", "/var/spool"),
)
# Places for data inside those: removable media, applications in containers, web roots, FreeBSD's homes.
_DATA_TREES = ("/run/media", "/usr/home", "/usr/local/share", "/usr/local/src", "/usr/share", "/usr/src")


class Home(NamedTuple):
    """Where a user's files are. `path` is absolute and free of links."""

    user_id: int
    path: str
    is_custom: bool


def resolve_usable(settings: Settings, user_id: int, directory: str) -> str:
    """The path to store. Links are resolved now and never again, so that nobody can redirect it later."""
    resolved = os.path.realpath(directory)
    reason = _objection(settings, user_id, resolved) if os.path.isabs(directory) else "Must be an absolute path."
    if reason is not None:
        raise InvalidError.of("directory", reason, code="unusable_directory")
    return resolved


def home_of(context: Context, user_id: int) -> Home:
    """A custom directory is judged again, since it or the settings may have changed. There is no falling back."""
    custom = context.db.row(select(ingest_directories.c.directory).where(ingest_directories.c.user_id == user_id))
    if custom is None:
        if not is_storable(tree := uploads_tree(context.settings)):
            raise unusable("The path of the default directory is not UTF-8.")
        return Home(user_id, f"{tree}/{user_id}", is_custom=False)
    if reason := _objection(context.settings, user_id, custom.directory):
        raise unusable(reason)
    return Home(user_id, custom.directory, is_custom=True)


def uploads_tree(settings: Settings) -> str:
    """It holds a folder for each user, named by their id."""
    return os.path.realpath(settings.default_ingest_directory / UPLOADS)


def unusable(reason: str) -> ConflictError:
    return ConflictError(
        f"The ingest directory cannot be used. {reason} Ask an admin to mend it.", code="unusable_directory"
    )


def _objection(settings: Settings, user_id: int, directory: str) -> str | None:
    path = Path(directory)
    if os.path.realpath(directory) != directory:
        return "It has become a link, or lies behind one."
    if not is_storable(directory) or len(directory) > limits.PATH_CHARACTERS:
        return f"Leads to a path that is not UTF-8, or has more than {limits.PATH_CHARACTERS:,} characters."
    if path == path.parent:
        return "The root of the file system cannot be an ingest directory."
    if is_of_the_system(path):
        return "A system directory, or one that holds one, cannot be an ingest directory."
    if _is_within(path, settings.data_dir):
        return "The server's data directory cannot be an ingest directory."
    if _is_among_others_uploads(settings, user_id, path):
        return f"Under {UPLOADS}, a user can have only the folder with their own id."
    if settings.ingest_roots and not any(_is_within(path, root) for root in settings.ingest_roots):
        return "Lies outside ACCESSCTL_INGEST_ROOTS."
    try:
        with open_folder(directory):
            return None
    except FileNotFoundError:
        return "Does not exist on the server."
    except NotADirectoryError:
        return "Is not a directory."
    except OSError as error:
        return f"Cannot be listed: {error.strerror}."


def is_of_the_system(path: Path) -> bool:
    trees = [Path(os.path.realpath(tree)) for tree in _SYSTEM_TREES]
    if any(tree.is_relative_to(path) for tree in trees):
        return True
    return any(map(path.is_relative_to, trees)) and not any(_is_within(path, tree) for tree in _DATA_TREES)


def _is_among_others_uploads(settings: Settings, user_id: int, path: Path) -> bool:
    tree = uploads_tree(settings)
    if _is_within(path, tree):
        return not _is_within(path, f"{tree}/{user_id}")
    # Under what was the default directory once.
    return any(above == UPLOADS and is_anothers_folder(name, user_id) for above, name in pairwise(path.parts))


def is_anothers_folder(name: str, user_id: int) -> bool:
    """For a name directly under `uploaded_files`. The user may have been deleted."""
    return name.isdecimal() and name != str(user_id)


def _is_within(path: Path, tree: Path | str) -> bool:
    """By identity too: a bind mount, or a file system that ignores letter case, gives one folder two paths."""
    if path.is_relative_to(os.path.realpath(tree)):
        return True
    wanted = identity_at(tree)
    return wanted is not None and any(identity_at(above) == wanted for above in (path, *path.parents))


def identity_at(path: Path | str) -> tuple[int, int] | None:
    try:
        return identity(os.stat(path))
    except OSError:
        return None


def identity(status: os.stat_result) -> tuple[int, int]:
    return status.st_dev, status.st_ino
