"""Checks each row of a table, and says what account it asks for."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from accessctl.credentials import passwords
from accessctl.errors import InvalidError
from accessctl.text import fold, has_control_characters, parse_email, parse_name
from accessctl.users.importing.table import Record, Remark, Table

T = TypeVar("T")

# How exports spell an empty cell. Taken as a name, one of these would put strangers into one group.
_NO_VALUE = {"", "-", "null", "\\n", "n/a", "#n/a"}
_TYPOGRAPHIC = re.compile("[\u2010-\u2015\u2018-\u201f]")
_ROUNDED_NUMBER = re.compile(r"\d[.,]\d+E\+\d\d")
# Many applications call the column of hashes `password`. Taken as one, the hash itself would log in.
_HASH = re.compile(
    r"\$(2[abxy]?|argon2(id|i|d)|[156y]|pbkdf2[\w-]*|scrypt)\$.{20}"
    r"|(pbkdf2|scrypt|argon2|bcrypt|sha\d+|md5)[\w:]*\$.*\$.{20}"
)


@dataclass(frozen=True)
class WantedAccount:
    line: int
    email: str
    password: str | None = field(repr=False)
    password_hash: str | None = field(repr=False)
    roles: list[str]
    groups: list[str]


@dataclass(frozen=True)
class Names:
    """The roles and groups that exist, each under its folded name."""

    roles: Mapping[str, str]
    groups: Mapping[str, str]


def wanted_accounts(table: Table, names: Names) -> tuple[list[WantedAccount], list[Remark]]:
    """Give the accounts with notes on them, or raise InvalidError that names the line of each problem."""
    checker = _Checker(names, may_quote_cells="password" not in table.columns, problems=list(table.problems))
    accounts = [checker.account(record) for record in table.records]
    if checker.problems:
        raise _refusal(sorted(checker.problems, key=lambda problem: problem.line))
    notes = [
        Remark(account.line, "The password begins or ends with a blank, which is kept.")
        for account in accounts
        if account.password and account.password != account.password.strip()
    ]
    return accounts, notes


@dataclass
class _Checker:
    names: Names
    # With a delimiter out of place, a part of a password can land in any cell.
    may_quote_cells: bool
    problems: list[Remark]
    first_lines: dict[str, int] = field(default_factory=dict)
    # So that every spelling of a new group's name leads to the first.
    new_groups: dict[str, str] = field(default_factory=dict)

    def account(self, record: Record) -> WantedAccount:
        email = self._cell(record, "email", _email)
        if email is None and _is_empty(record.cells["email"]):
            self.problems.append(Remark(record.line, "email: Is missing."))
        if email is not None and self.first_lines.setdefault(email, record.line) != record.line:
            self.problems.append(Remark(record.line, f"email: Stands on line {self.first_lines[email]} too."))
        password = self._cell(record, "password", _password)
        password_hash = self._cell(record, "password_hash", lambda cell: passwords.imported_hash(cell.strip()))
        if password and password_hash:
            self.problems.append(Remark(record.line, "Has both a password and a password_hash. Keep one."))
        roles, groups = self._cell(record, "roles", self._roles), self._cell(record, "groups", self._groups)
        return WantedAccount(record.line, email or "", password, password_hash, roles or [], groups or [])

    def _cell(self, record: Record, column: str, parse: Callable[[str], T]) -> T | None:
        try:
            return None if _is_empty(record.cells[column]) else parse(record.cells[column])
        except ValueError as error:
            self.problems.append(Remark(record.line, f"{column}: {error}"))
        except InvalidError as error:
            self.problems.append(Remark(record.line, error.detail))
        return None

    def _roles(self, cell: str) -> list[str]:
        known, listed = self.names.roles, _listed(cell, self.names.roles)
        if unknown := [name for name in listed if fold(name) not in known]:
            which = f"role {', '.join(unknown)}" if self.may_quote_cells else "such role"
            raise ValueError(f"There is no {which}. The roles are: {', '.join(known.values())}.")
        return list(dict.fromkeys(known[fold(name)] for name in listed))

    def _groups(self, cell: str) -> list[str]:
        known = self.names.groups
        spelled = [
            known.get(fold(name)) or self.new_groups.setdefault(fold(name), name) for name in _listed(cell, known)
        ]
        return list(dict.fromkeys(spelled))


def _is_empty(cell: str) -> bool:
    return cell.strip().lower() in _NO_VALUE


def _email(cell: str) -> str:
    if _TYPOGRAPHIC.search(cell):
        raise ValueError("Holds a curly quote or a long dash, which its owner would not type. Use ' or -.")
    return parse_email(cell)


def _password(cell: str) -> str:
    if _HASH.match(cell.strip()):
        raise ValueError("This is a hash. Name its column password_hash.")
    if _ROUNDED_NUMBER.fullmatch(cell.strip()):
        raise ValueError("The spreadsheet has rounded this as a number. Format the column as text.")
    if has_control_characters(cell):
        raise ValueError("Holds a line break or another control character. Look for a stray quote.")
    passwords.require_acceptable(cell)
    return cell


def _listed(cell: str, known: Mapping[str, str]) -> list[str]:
    """A name may hold a comma, so commas only separate where nothing else does and the whole is no known name."""
    separator = next((mark for mark in ";|" if mark in cell), ",")
    parts = [cell] if fold(cell) in known else cell.split(separator)
    return [parse_name(part.replace("\N{NO-BREAK SPACE}", " ")) for part in parts if part.strip()]


def _refusal(problems: list[Remark]) -> InvalidError:
    count = len({problem.line for problem in problems})
    heading = f"Nothing was imported. {count:,} {'line needs' if count == 1 else 'lines need'} mending:"
    return InvalidError("\n".join([heading, *map(str, problems)]), code="bad_rows")
