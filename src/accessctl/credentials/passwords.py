"""Which passwords may be set, and how they are hashed."""

import unicodedata
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from accessctl import limits
from accessctl.credentials.hashing_queue import in_turn
from accessctl.errors import InvalidError
from accessctl.text import is_storable

# OWASP's parameters for Argon2id: 19 MiB, two passes, one lane.
_hasher = PasswordHasher(memory_cost=19 * 1024, time_cost=2, parallelism=1)


def require_acceptable(password: str, field: str = "password") -> None:
    shortest, longest = limits.PASSWORD_MIN_CHARACTERS, limits.PASSWORD_MAX_CHARACTERS
    if not shortest <= len(password) <= longest:
        raise InvalidError.of(field, f"A password has {shortest} to {longest:,} characters.")
    if not is_storable(password):
        raise InvalidError.of(field, "A password cannot hold a NUL or a broken character.")
    if _normalized(password).lower() in _common_passwords():
        raise InvalidError.of(
            field, "This is one of the most common passwords. Choose another.", code="common_password"
        )


def hash_password(password: str) -> str:
    """Takes tens of milliseconds, so call it outside any write transaction."""
    return in_turn(lambda: _hasher.hash(_normalized(password)))


def verify_password(stored_hash: str | None, password: str) -> bool:
    if stored_hash is None:
        # The same work, so that the time taken does not tell which accounts exist.
        hash_password(password)
        return False
    try:
        return in_turn(lambda: _hasher.verify(stored_hash, _normalized(password)))
    except VerificationError:
        return False


def needs_rehash(stored_hash: str) -> bool:
    return _hasher.check_needs_rehash(stored_hash)


def _normalized(password: str) -> str:
    # Keyboards differ in how they compose the same letter.
    return unicodedata.normalize("NFKC", password)


@cache
def _common_passwords() -> frozenset[str]:
    # Imported late: the lists take megabytes, and most workers never see a password being set.
    from zxcvbn.frequency_lists import FREQUENCY_LISTS

    return frozenset(word for word in FREQUENCY_LISTS["passwords"] if len(word) >= limits.PASSWORD_MIN_CHARACTERS)
