"""The readers of bodies, cursors, times and addresses either give a value or refuse. They never fail otherwise."""

import json
from contextlib import suppress
from datetime import UTC, timedelta, timezone

import pytest
from flask import Request
from hypothesis import given, settings
from hypothesis import strategies as st
from marshmallow import ValidationError

from accessctl import limits, text
from accessctl.errors import InvalidError, UnreadableError
from accessctl.web.bodies import read_body
from accessctl.web.fields import Cursor, Time

fuzz = settings(max_examples=300, derandomize=True, database=None, deadline=None)

json_objects = st.dictionaries(
    st.text(),
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text(),
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
        max_leaves=8,
    ),
    max_size=3,
)
FRAGMENTS = [
    b"{",
    b"}",
    b"[",
    b"]",
    b'"',
    b":",
    b",",
    b"\\u",
    b"d800",
    b"1e9",
    b"-",
    b"a=",
    b"&",
    b"%",
    b"\x00",
    b"\xff",
]
FRAGMENTS += [
    b"\xfe",
    b"\xef\xbb\xbf",
    b"\r\n",
    b"--x",
    b"--",
    b'Content-Disposition: form-data; name="a"',
    b"; filename=f",
]
broken_bodies = st.lists(st.sampled_from(FRAGMENTS) | st.binary(max_size=3), max_size=20).map(b"".join)
content_types = st.sampled_from(
    ["application/json", "application/x-www-form-urlencoded", "multipart/form-data; boundary=x", "a/b; charset=latin1"]
)


def read(body, content_type=None):
    return read_body(Request.from_values(method="POST", data=body, content_type=content_type), may_be_form=True)


@fuzz
@given(json_objects, st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]), st.booleans())
def test_any_json_object_reads_back_the_same(value, encoding, escaped):
    assert read(json.dumps(value, ensure_ascii=escaped).encode(encoding)) == value


@fuzz
@given(broken_bodies, content_types)
def test_any_bytes_are_read_or_refused(body, content_type):
    with suppress(UnreadableError, InvalidError):
        assert isinstance(read(body, content_type), dict)


@fuzz
@given(st.integers(-1, limits.LARGEST_ID))
def test_a_cursor_reads_back_the_same(last_id):
    assert Cursor().deserialize(Cursor().serialize("id", {"id": last_id})) == last_id


@fuzz
@given(st.text(min_size=1) | st.text("ABCgw_-=/+ ", min_size=10, max_size=12))
def test_any_other_cursor_is_refused(cursor):
    with suppress(ValidationError):
        last_id = Cursor().deserialize(cursor)
        assert Cursor().serialize("id", {"id": last_id}) == cursor
        assert last_id.bit_length() <= 64


@fuzz
@given(st.datetimes(), st.integers(-14 * 60, 14 * 60))
def test_an_offset_is_honoured(naive, minutes):
    moment = naive.replace(tzinfo=timezone(timedelta(minutes=minutes)))
    if 1 < naive.year < 9999:
        assert Time().deserialize(moment.isoformat()) == moment
    assert Time().deserialize(naive.isoformat()) == naive.replace(tzinfo=UTC)


@fuzz
@given(st.text("0123456789-:TZW+., ", max_size=22).map(lambda rest: "2030-01-31" + rest) | st.text())
def test_any_other_time_is_read_or_refused(value):
    with suppress(ValidationError):
        assert Time().deserialize(value).utcoffset() == timedelta(0)


@fuzz
@given(st.text(max_size=6), st.text(max_size=6))
def test_a_stored_address_is_found_under_its_own_spelling(name, domain):
    with suppress(ValueError):
        email = text.parse_email(f"a{name}@b{domain}")
        assert text.fold(email) == email
        assert text.is_storable(email)


@pytest.mark.parametrize(
    ("given_text", "shown"),
    [
        ("2030-01-31", "2030-01-31T23:59:59.999999Z"),
        ("2030-01-31T17:00:00", "2030-01-31T17:00:00Z"),
        ("2030-01-31 17:00", "2030-01-31T17:00:00Z"),
        ("2030-01-31t17:00:00z", "2030-01-31T17:00:00Z"),
        ("2030-01-31T17:00:00.123456789+02:00", "2030-01-31T15:00:00.123456Z"),
    ],
)
def test_times_are_shown_in_utc(given_text, shown):
    assert Time().serialize("at", {"at": Time().deserialize(given_text)}) == shown
