from collections.abc import Mapping
from typing import Any, ClassVar

from marshmallow import fields

from accessctl import limits
from accessctl.web.fields import Email, Label, ZonelessTime
from accessctl.web.schemas import Input, Reply


class DirectoryOwner(Input):
    example: ClassVar[Mapping[str, Any]] = {"email": "user@example.com"}

    email = Email(required=True, metadata={"example": "user@example.com"})


class NewDirectory(DirectoryOwner):
    example = {"email": "user@example.com", "directory": "/data/users/user@example.com"}

    directory = Label(limits.PATH_CHARACTERS, required=True)


class IngestDirectory(Reply):
    email = fields.String(required=True)
    ingest_directory = fields.String(required=True, allow_none=True)
    created_at = ZonelessTime()
    updated_at = ZonelessTime()
    message = fields.String()
