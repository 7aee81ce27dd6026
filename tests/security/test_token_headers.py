"""A token chooses neither the algorithm nor the key that checks it."""

import base64
import time

import jwt
import pytest

from tests.support.accounts import is_let_in
from tests.support.api import Client

pytestmark = pytest.mark.parametrize("database_kind", ["sqlite"])


@pytest.mark.filterwarnings("ignore:The HMAC key is")
def test_only_our_algorithm_and_key_count(api):
    token = api.user("ann").token
    claims = jwt.decode(token, options={"verify_signature": False})
    ((key_id, key),) = api.runtime.tokens.keys.items()
    other_key = b"another key of thirty-two bytes."
    embedded = {"kty": "oct", "k": base64.urlsafe_b64encode(other_key).decode().rstrip("=")}

    def passes(claims, key, algorithm, **header):
        return is_let_in(Client(api.app, jwt.encode(claims, key, algorithm, {"kid": key_id, **header})))

    assert passes(claims, key, "HS256")
    assert not passes(claims, key, "HS512")
    assert not passes(claims, other_key, "HS256", jwk=embedded)
    assert not passes({**claims, "nbf": int(time.time()) + 600}, key, "HS256")
    assert not passes({name: value for name, value in claims.items() if name != "aud"}, key, "HS256")
