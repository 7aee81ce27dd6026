"""The commands, which appear under both `accessctl` and `flask accessctl`."""

from accessctl.cli import db, ingest, users
from accessctl.cli.common import ExplainingGroup

commands = ExplainingGroup(
    "accessctl", [db.group, ingest.group, users.group], help="Manage accessctl's users, files and database."
)
