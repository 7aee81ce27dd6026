"""Which directories may be ingested from."""

import os
from pathlib import Path

from accessctl.errors import InvalidError
from accessctl.settings import Settings

_SYSTEM_TREES = (
    "/bin",
    "/boot",
    "/dev",
    "/etc",
    "/lib",
    "/lib64",
    "/proc",
    "/run",
    "/sbin",
    "/sys",
    "/usr",
    "/var/log",
)


def require_usable(settings: Settings, directory: str) -> None:
    """Judged after links are resolved."""
    if not os.path.isabs(directory):
        raise _unusable("Must be an absolute path.")
    resolved = Path(os.path.realpath(directory))
    if resolved == resolved.parent:
        raise _unusable("The root of the file system cannot be an ingest directory.")
    if any(_is_within(resolved, tree) for tree in _SYSTEM_TREES):
        raise _unusable("A system directory cannot be an ingest directory.")
    if _is_within(resolved, settings.data_dir):
        raise _unusable("The server's data directory cannot be an ingest directory.")
    if settings.ingest_roots and not any(_is_within(resolved, root) for root in settings.ingest_roots):
        raise _unusable("Lies outside ACCESSCTL_INGEST_ROOTS.")
    try:
        os.scandir(resolved).close()
    except FileNotFoundError:
        raise _unusable("Does not exist on the server.") from None
    except NotADirectoryError:
        raise _unusable("Is not a directory.") from None
    except OSError as error:
        raise _unusable(f"Cannot be listed: {error.strerror}.") from None


def _is_within(path: Path, tree: Path | str) -> bool:
    return path.is_relative_to(os.path.realpath(tree))


def _unusable(reason: str) -> InvalidError:
    return InvalidError.of("directory", reason, code="unusable_directory")
