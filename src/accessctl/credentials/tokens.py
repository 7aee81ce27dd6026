"""Access and refresh tokens. A token names a user and a login, and carries no rights."""

import hashlib
import time
from collections.abc import Callable, Mapping
from datetime import timedelta
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple

from flask import Flask
from flask_jwt_extended import JWTManager, create_access_token, create_refresh_token, decode_token
from flask_jwt_extended.exceptions import JWTExtendedException
from jwt import ExpiredSignatureError, InvalidTokenError, PyJWTError

from accessctl.errors import UnauthenticatedError

TokenType = Literal["access", "refresh"]

_AUDIENCE = "accessctl"
_REMEMBERED_SIGNATURES = 4_096


class Claims(NamedTuple):
    user_id: int
    login_id: int
    nonce: str
    generation: int


class Tokens:
    def __init__(self, load_keys: Callable[[], list[bytes]]) -> None:
        self._load_keys = load_keys
        # A second JWTManager would replace a host's, so ours lives on an application that is never served.
        self._home = Flask(__name__)
        self._home.config.update(
            JWT_ALGORITHM="HS256",
            JWT_ENCODE_AUDIENCE=_AUDIENCE,
            JWT_DECODE_AUDIENCE=_AUDIENCE,
            JWT_ENCODE_NBF=False,
            # Our tokens never travel in cookies.
            JWT_COOKIE_CSRF_PROTECT=False,
            # Another host's clock may run a little ahead of this one's. Expiry is checked exactly, in `read`.
            JWT_DECODE_LEEWAY=60,
        )
        manager = JWTManager(self._home)
        manager.encode_key_loader(lambda _identity: self.keys[self._signing_key_id])
        manager.additional_headers_loader(lambda _identity: {"kid": self._signing_key_id})
        manager.decode_key_loader(self._verifying_key)
        self._verified = lru_cache(_REMEMBERED_SIGNATURES)(self._verify)

    @cached_property
    def keys(self) -> dict[str, bytes]:
        """The keys by id, loaded on first use, so that a command that needs none creates none."""
        return {hashlib.sha256(key).hexdigest()[:8]: key for key in self._load_keys()}

    def issue(self, token_type: TokenType, claims: Claims, lifetime: timedelta) -> str:
        create = create_access_token if token_type == "access" else create_refresh_token  # noqa: S105
        extra = {"sid": claims.login_id, "nonce": claims.nonce, "gen": claims.generation}
        with self._home.app_context():
            token: str = create(str(claims.user_id), expires_delta=lifetime, additional_claims=extra)
        return token

    def read(self, token_type: TokenType, token: str) -> Claims:
        found_type, expiry, claims = self._verified(token)
        if found_type != token_type:
            raise UnauthenticatedError(f"This needs the {token_type} token, and got the {found_type} token.")
        if time.time() >= expiry:
            raise _expired()
        return claims

    @property
    def _signing_key_id(self) -> str:
        return next(iter(self.keys))

    def _verifying_key(self, header: Mapping[str, Any], _payload: Mapping[str, Any]) -> bytes:
        key = self.keys.get(str(header.get("kid")))
        if key is None:
            raise InvalidTokenError
        return key

    def _verify(self, token: str) -> tuple[str, float, Claims]:
        try:
            with self._home.app_context():
                payload = decode_token(token)
            claims = Claims(int(payload["sub"]), payload["sid"], payload["nonce"], payload["gen"])
            return payload["type"], payload["exp"], claims
        except ExpiredSignatureError:
            raise _expired() from None
        except (PyJWTError, JWTExtendedException, KeyError, ValueError, RecursionError):
            raise UnauthenticatedError("The token is not valid. Get a new one from POST /token.") from None


def _expired() -> UnauthenticatedError:
    return UnauthenticatedError("The token has expired. Get a new one from POST /token.", code="token_expired")
