"""Files that would let the wrong person in, and files that are no table at all."""

from contextlib import suppress

import bcrypt
import pytest
from argon2 import PasswordHasher
from hypothesis import given, settings
from hypothesis import strategies as st
from werkzeug.security import generate_password_hash

from accessctl import text
from accessctl.errors import InvalidError, UnreadableError
from accessctl.users.importing.decoding import decode
from accessctl.users.importing.rows import Names, wanted_accounts
from accessctl.users.importing.table import read_table
from tests.support.api import PASSWORD

HASHES = {
    "bcrypt": lambda: bcrypt.hashpw(b"x", bcrypt.gensalt(4)).decode(),
    "argon2": lambda: PasswordHasher(1, 8, 1).hash("x"),
    "werkzeug-pbkdf2": lambda: generate_password_hash("x", "pbkdf2:sha256:1"),
    "werkzeug-scrypt": lambda: generate_password_hash("x", "scrypt:1024:8:1"),
    "django": lambda: "pbkdf2_sha256$600000$salt$" + "A" * 43 + "=",
}
PIECES = [b"email", b"password", b"roles", b",", b";", b"\t", b"|", b"\n", b"\r", b'"', b" ", b"a@b.c", b"$2b$"]
PIECES += [PASSWORD.encode(), b"\0", b"\xff\xfe", b"\xe9", b"\xef\xbb\xbf"]


def accounts_in(content):
    return wanted_accounts(read_table(content), Names({"user": "user"}, {}))[0]


@pytest.mark.parametrize("scheme", HASHES)
def test_a_hash_is_not_taken_for_a_password(scheme):
    with pytest.raises(InvalidError, match=r"line 2: .*password_hash"):
        accounts_in(f'email,password\na@b.c,"{HASHES[scheme]()}"\n')


def test_a_password_may_hold_dollar_signs():
    assert accounts_in("email,password\na@b.c,$2 for a $long ladder\n")[0].password == "$2 for a $long ladder"


@pytest.mark.parametrize("column", ["is_disabled", "is_deleted", "status", "accountEnabled", "deleted_at", "blocked"])
def test_a_column_on_the_state_of_accounts_stops_the_import(column):
    with pytest.raises(InvalidError, match=f"Remove the column '{column}'"):
        accounts_in(f"email,{column}\na@b.c,1\n")


@settings(max_examples=500, derandomize=True, database=None, deadline=None)
@given(st.sampled_from([b"", b"email\n", b"email,password\na@b.c,"]), st.lists(st.sampled_from(PIECES), max_size=20))
def test_any_bytes_give_clean_accounts_or_a_refusal(start, pieces):
    with suppress(InvalidError, UnreadableError):
        for account in accounts_in(decode(start + b"".join(pieces))[0]):
            assert text.parse_email(account.email) == account.email
            assert not text.has_control_characters(account.password or "")
