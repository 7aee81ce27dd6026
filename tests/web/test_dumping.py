from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from marshmallow import Schema, fields

from accessctl.policy.permissions import Level
from accessctl.web.fields import Cursor, Time, level_field
from accessctl.web.schemas import Reply


class Inner(Reply):
    at = Time()


class Sample(Reply):
    name = fields.String(attribute="label")
    flag = fields.Boolean(data_key="is_on")
    ids = fields.List(fields.Integer())
    inner = fields.List(fields.Nested(Inner))
    level = level_field()
    cursor = Cursor()
    status = fields.Constant("success")


MOMENT = datetime(2030, 1, 31, tzinfo=UTC)
FULL = {
    "label": "a",
    "flag": 1,
    "ids": (1, 2),
    "inner": [SimpleNamespace(at=MOMENT, password_hash="secret"), {"at": None}],
    "level": Level.WRITE,
    "cursor": 7,
    "status": "success",
    "password_hash": "secret",
}


@pytest.mark.parametrize("source", [FULL, SimpleNamespace(**FULL), {"level": None, "flag": None}, {}])
def test_a_reply_holds_what_marshmallow_would_give_and_no_more(source):
    dumped = Sample().dump(source)
    assert dumped == Schema.dump(Sample(), source)
    assert "secret" not in repr(dumped)
