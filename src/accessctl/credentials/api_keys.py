"""The form of an API key."""

import hashlib
import secrets

PREFIX = "actl_"
SHOWN_CHARACTERS = len(PREFIX) + 6


def generate() -> str:
    return PREFIX + secrets.token_urlsafe(32)


def digest(key: str) -> str:
    """A fast hash is enough for 256 random bits, and owes nothing to the signing secret, which may rotate."""
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()
