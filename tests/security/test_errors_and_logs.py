"""A failure tells the operator its cause, and tells the caller nothing about the server."""

import json
import logging
from io import StringIO

import pytest
from flask import Flask

from accessctl import AccessControl
from accessctl.web.log_format import JsonLines
from tests.support.api import SECRET, Client

pytestmark = pytest.mark.parametrize("database_kind", ["sqlite"])


@pytest.fixture
def log():
    """What the standalone server would write to standard error."""
    handler = logging.StreamHandler(StringIO())
    handler.setFormatter(JsonLines())
    logger = logging.getLogger("accessctl")
    logger.addHandler(handler)
    yield handler.stream
    logger.removeHandler(handler)


def test_a_crash_is_one_line_of_json_with_the_replys_request_id(make_api, log):
    api = make_api()

    @api.app.get("/crash/<name>")
    def crash(name):
        raise RuntimeError(f"internal matter of {name}")

    log.truncate(log.seek(0))
    reply = api.anonymous.get("/crash/a%0Aforged line", status=500)
    assert "internal matter" not in json.dumps(reply)
    error, refusal = map(json.loads, log.getvalue().splitlines())
    assert "RuntimeError: internal matter of a\nforged line" in error["message"]
    assert error["time"].endswith("Z")
    assert error["request_id"] == refusal["request_id"] == reply["request_id"]
    assert refusal["status"] == 500


def test_a_missing_database_is_reported_without_its_path(tmp_path, database_kind):
    app = Flask(__name__)
    app.config.update(SECRET_KEY=SECRET, ACCESSCTL_DATABASE_URL=f"{database_kind}:///{tmp_path}/absent.db")
    AccessControl(app)
    detail = Client(app).get("/health/ready", status=503)["detail"]
    assert "db upgrade" in detail
    assert str(tmp_path) not in detail
