"""Goes through a directory in a fixed order, from any point, in bounded memory, following no link."""

import os
import stat
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from accessctl import limits
from accessctl.documents.files import FOLDER_FLAGS
from accessctl.ingest.boundaries import Boundaries, is_litter
from accessctl.text import has_control_characters, is_storable

DEEPEST = 64
# A folder with more names than this is listed several times, so that it is never held whole.
NAMES_AT_ONCE = 25_000

Steps = tuple[str, ...]


class Entry(NamedTuple):
    """A plain file has a `status`, what cannot be taken has a `problem`, and a folder has neither."""

    steps: Steps
    status: os.stat_result | None = None
    problem: str | None = None


def walk(
    folder: int, path: str, boundaries: Boundaries, after: Steps = (), steps: Steps = ()
) -> Generator[Entry, None, None]:
    """What lies below `folder` and comes after `after`, each folder before its contents.

    `after` comes from the client. It is only compared with names that are listed, and never opened.
    """
    here = os.fstat(folder)
    for name in names_in_order(folder, after[0] if after else ""):
        was_given = bool(after) and name == after[0]
        reached = (*steps, name)
        try:
            status = os.stat(name, dir_fd=folder, follow_symlinks=False)
            is_folder = stat.S_ISDIR(status.st_mode)
            if boundaries.bars_folder(path, here, name, status) if is_folder else boundaries.bars_file(here, name):
                continue
            problem = _problem_of_name(reached) or _problem_of_kind(status)
            if problem or not is_folder:
                if not was_given:
                    yield Entry(reached, None if problem else status, problem)
                continue
            with _entered(folder, name, status) as inner:
                if not was_given:
                    yield Entry(reached)
                yield from walk(inner, f"{path}/{name}", boundaries, after[1:] if was_given else (), reached)
        except FileNotFoundError:
            continue
        except OSError as error:
            if not was_given:
                yield Entry(reached, problem=unreadable(error))


@contextmanager
def _entered(parent: int, name: str, judged: os.stat_result) -> Iterator[int]:
    folder = os.open(name, FOLDER_FLAGS, dir_fd=parent)
    try:
        if not os.path.samestat(judged, os.fstat(folder)):
            raise FileNotFoundError("Another folder has taken its name.")
        yield folder
    finally:
        os.close(folder)


def names_in_order(folder: int, start: str, at_once: int = NAMES_AT_ONCE) -> Iterator[str]:
    """The names from `start` on, without litter."""
    while True:
        names: list[str] = []
        end = None
        with os.scandir(folder) as listing:
            for entry in listing:
                if start <= (name := entry.name) and (end is None or name < end):
                    names.append(name)
                    if len(names) > 2 * at_once:
                        names.sort()
                        end = names[at_once]
                        del names[at_once:]
        names.sort()
        yield from (name for name in names if not is_litter(name))
        if end is None:
            return
        start = end


def unreadable(error: OSError) -> str:
    return f"Cannot be read: {error.strerror}."


def _problem_of_name(steps: Steps) -> str | None:
    name = steps[-1]
    if not name.isprintable() or name.isspace():
        if not is_storable(name):
            return "The name is not UTF-8. Rename it."
        if has_control_characters(name) or name.isspace():
            return "The name is blank, or holds a control character. Rename it."
    if len(steps) > DEEPEST or len("/".join(steps)) > limits.PATH_CHARACTERS:
        return f"Lies more than {DEEPEST} deep, or its path has more than {limits.PATH_CHARACTERS:,} characters."
    return None


def _problem_of_kind(status: os.stat_result) -> str | None:
    if stat.S_ISLNK(status.st_mode):
        return "Is a symbolic link, and links are not followed."
    return None if stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode) else "Is not a plain file."
