"""Finds the header, the delimiter and the rows in a CSV file's text.

No message repeats a cell below the header: with a delimiter too many or too few, any of them may be a password.
"""

import csv
import difflib
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from accessctl.errors import UnreadableError
from accessctl.text import fold, parse_email

COLUMNS = ("email", "password", "password_hash", "roles", "groups")

_DELIMITERS = ",;\t|"
_LINES_SEARCHED_FOR_HEADER = 100
_COLUMN_BY_LETTERS = {
    **{column.replace("_", ""): column for column in COLUMNS},
    "emailaddress": "email",
    "hashedpassword": "password_hash",
    "role": "roles",
    "group": "groups",
}
# Ignoring one of these would let in people who were shut out.
_STATE_COLUMN = re.compile("activ|enabled|disabled|deleted|locked|suspended|banned|status")


class Remark(NamedTuple):
    line: int
    text: str

    def __str__(self) -> str:
        return f"line {self.line}: {self.text}"


class Record(NamedTuple):
    """`cells` has every one of COLUMNS, empty where the file has none."""

    line: int
    cells: dict[str, str]


@dataclass(repr=False)
class Table:
    columns: set[str]
    records: list[Record] = field(default_factory=list)
    problems: list[Remark] = field(default_factory=list)
    notes: list[Remark] = field(default_factory=list)


class _Header(NamedTuple):
    line: int
    delimiter: str
    names: list[str]
    is_padded: bool

    @property
    def positions(self) -> dict[str, int]:
        return {column: position for position, name in enumerate(self.names) if (column := _column(name))}


def read_table(text: str) -> Table:
    lines = io.StringIO(text, newline="").readlines()
    header = _find_header(lines)
    positions = header.positions
    table = Table(set(positions))
    _check_names(header, table)
    for number, line in enumerate(lines[: header.line - 1], 1):
        cells = _cells_of(line, header.delimiter)
        if len(cells) == len(header.names) and _is_email(cells[positions["email"]]):
            table.problems.append(Remark(number, f"An account stands above the header on line {header.line}."))
    rows = list(_rows_below(header, lines, table.problems))
    # A spreadsheet pads all rows alike, so one row that is wider than the others has a delimiter too many.
    width = max(len(header.names), min((len(cells) for _, cells in rows), default=0))
    for number, cells in rows:
        if len(cells) > width or any(cell.strip() for cell in cells[len(header.names) :]):
            advice = f"Put double quotes round a value that holds {header.delimiter!r}."
            table.problems.append(Remark(number, f"Has more cells than the header's {len(header.names)}. {advice}"))
        else:
            found = {column: cells[position] for column, position in positions.items() if position < len(cells)}
            table.records.append(Record(number, dict.fromkeys(COLUMNS, "") | found))
    return table


def _find_header(lines: list[str]) -> _Header:
    """The line and delimiter that give the most known columns, since a title may be the word "Email" too."""
    candidates = [
        _Header(number, delimiter, _cells_of(line, delimiter), f"{delimiter} " in line)
        for number, line in enumerate(lines[:_LINES_SEARCHED_FOR_HEADER], 1)
        for delimiter in _DELIMITERS
    ]
    with_email = [candidate for candidate in candidates if "email" in candidate.positions]
    if not with_email:
        raise UnreadableError(
            f"No header with a column named email is in the first {_LINES_SEARCHED_FOR_HEADER} lines."
            f" The columns are: {', '.join(COLUMNS)}."
        )
    return max(with_email, key=lambda candidate: len(candidate.positions))


def _check_names(header: _Header, table: Table) -> None:
    columns = [_column(name) for name in header.names]
    problems = [f"The column {column} stands twice." for column in COLUMNS if columns.count(column) > 1]
    for name in [name.strip() for name in header.names if name.strip() and not _column(name)]:
        if meant := difflib.get_close_matches(_letters(name), _COLUMN_BY_LETTERS, 1, cutoff=0.85):
            problems.append(f"Rename the column {name!r} to {_COLUMN_BY_LETTERS[meant[0]]}, or remove it.")
        elif _STATE_COLUMN.search(_letters(name)):
            problems.append(f"Every imported account is active. Remove the column {name!r}, and the unwanted rows.")
        else:
            table.notes.append(Remark(header.line, f"The column {name!r} is ignored."))
    table.problems += [Remark(header.line, problem) for problem in problems]


def _rows_below(header: _Header, lines: list[str], problems: list[Remark]) -> Iterator[tuple[int, list[str]]]:
    """Each row with the line on which it starts. Empty rows and repeats of the header are left out."""
    reader = csv.reader(
        lines[header.line :], delimiter=header.delimiter, skipinitialspace=header.is_padded, strict=True
    )
    while True:
        number = header.line + reader.line_num + 1
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error:
            problems.append(Remark(number, 'A quote is not closed, or a " inside a quoted value is not doubled.'))
            continue
        if cells != header.names and any(cell.strip() for cell in cells):
            yield number, cells


def _cells_of(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def _column(name: str) -> str | None:
    return _COLUMN_BY_LETTERS.get(_letters(name))


def _letters(name: str) -> str:
    return re.sub(r"[\s_*:.-]", "", fold(name))


def _is_email(text: str) -> bool:
    try:
        return bool(parse_email(text))
    except ValueError:
        return False
