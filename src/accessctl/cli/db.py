"""`accessctl db`."""

import click

from accessctl.cli.common import announce_admin, open_runtime
from accessctl.context import Context
from accessctl.store import migrator
from accessctl.users import first_admin

group = click.Group("db", help="Look after the database.")


@group.command()
def upgrade() -> None:
    """Create the tables, or bring them up to date."""
    runtime = open_runtime()
    migrator.upgrade(runtime.database)
    click.echo(f"The schema is up to date, at revision {migrator.revisions()[-1]}.")
    announce_admin(first_admin.create_if_missing(Context.of_command(runtime), may_invent_password=False))
