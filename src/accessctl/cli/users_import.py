"""`accessctl users import`."""

from collections.abc import Iterable, Iterator
from typing import BinaryIO

import click
from tqdm import tqdm

from accessctl.cli.common import open_context
from accessctl.users.importing.decoding import WINDOWS, decode
from accessctl.users.importing.service import Plan, import_accounts
from accessctl.users.importing.table import read_table


@click.command("import")
@click.argument("file", type=click.File("rb"))
@click.option("--dry-run", is_flag=True, help="Check the file and say what would happen, and change nothing.")
@click.option("--add-to-existing", is_flag=True, help="Give existing accounts the roles and groups in their rows.")
@click.option("--encoding", help="For a file that is not UTF-8, UTF-16 or Windows-1252, such as cp1250.")
def import_users(file: BinaryIO, dry_run: bool, add_to_existing: bool, encoding: str | None) -> None:
    """Create accounts from a CSV file, all or none.

    The columns are email and, optionally, password or password_hash, roles and groups. Separate several roles or
    groups with semicolons or commas. A missing group is created. An existing account keeps its password.
    """
    context = open_context()
    text, read_as = decode(file.read(), encoding)
    if encoding is None and read_as == WINDOWS:
        click.echo("The file is not UTF-8, and is read as Windows-1252. For another, give --encoding.", err=True)
    plan = import_accounts(
        context, read_table(text), dry_run=dry_run, add_to_existing=add_to_existing, progress=_progress_bar
    )
    for note in sorted(plan.notes):
        click.echo(note, err=True)
    for sentence in _summary(plan, dry_run):
        click.echo(sentence)


def _progress_bar(hashes: Iterable[str], count: int) -> Iterable[str]:
    return tqdm(hashes, "Hashing passwords", count, unit=" passwords", disable=not count)


def _summary(plan: Plan, dry_run: bool) -> Iterator[str]:
    create, add = ("Would create", "Would add") if dry_run else ("Created", "Added")
    yield f"{create} {_accounts(len(plan.new_accounts))}; {plan.existing_accounts:,} existed already."
    if count := sum(not (account.password or account.password_hash) for account in plan.new_accounts):
        yield f"No password for {_accounts(count)}: set one with `users set-password`."
    if plan.extended_accounts:
        yield f"{add} roles or groups to {_accounts(len(plan.extended_accounts))} that existed."
    if plan.new_groups:
        yield f"{create} the groups: {'; '.join(plan.new_groups)}"


def _accounts(count: int) -> str:
    return f"{count:,} account" + ("" if count == 1 else "s")
