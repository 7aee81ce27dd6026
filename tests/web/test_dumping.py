import json
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from marshmallow import fields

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
    body = Sample().as_json(source)
    assert json.loads(body) == Sample().dump(source)
    assert b"secret" not in body


@pytest.mark.parametrize("name", ["ascii", "Zo\u00eb"])
@pytest.mark.parametrize(
    ("moment", "text"),
    [
        (MOMENT, "2030-01-31T00:00:00Z"),
        (MOMENT.replace(microsecond=1_000), "2030-01-31T00:00:00.001000Z"),
        (datetime.max.replace(tzinfo=UTC), "9999-12-31T23:59:59.999999Z"),
    ],
)
def test_both_encoders_spell_a_time_alike(name, moment, text):
    body = Sample().as_json({"label": name, "inner": [SimpleNamespace(at=moment, password_hash="secret")]})
    assert json.loads(body.decode("ascii")) == {"name": name, "inner": [{"at": text}], "status": "success"}
