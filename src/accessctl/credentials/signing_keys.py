"""Finds the secrets, and derives the keys that sign tokens."""

import hmac
import os
import secrets
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from accessctl.errors import SetupError
from accessctl.settings import Settings, secret_text

_MIN_CHARACTERS = 32
_MIN_DISTINCT_CHARACTERS = 5
_HOW_TO_MAKE_ONE = "Make one with: python3 -c 'import secrets; print(secrets.token_urlsafe(32))'"


def signing_keys(settings: Settings, host_config: Mapping[str, Any], *, may_generate: bool) -> list[bytes]:
    """The first key signs; all of them verify."""
    previous = [_strong("ACCESSCTL_PREVIOUS_SECRET_KEYS", secret) for secret in settings.previous_secret_keys]
    if settings.secret_key is not None:
        current = _strong("ACCESSCTL_SECRET_KEY", settings.secret_key)
    elif host_config.get("SECRET_KEY"):
        current = _strong("SECRET_KEY (or, in its place, ACCESSCTL_SECRET_KEY)", secret_text(host_config["SECRET_KEY"]))
        # A weak fallback can never have signed one of our tokens, and must not verify one.
        previous += filter(_is_strong, map(secret_text, host_config.get("SECRET_KEY_FALLBACKS") or ()))
    elif may_generate:
        path = settings.generated_secret_file
        current = _strong(f"The secret in {path}", _kept_secret(path))
    else:
        raise SetupError(f"Set ACCESSCTL_SECRET_KEY, to the same value on every host. {_HOW_TO_MAKE_ONE}")
    # Derived, so that a host that signs its own tokens with the same secret can never take ours for them.
    return [hmac.digest(os.fsencode(secret), b"accessctl tokens", "sha256") for secret in (current, *previous)]


def _is_strong(secret: str) -> bool:
    return len(secret) >= _MIN_CHARACTERS and len(set(secret)) >= _MIN_DISTINCT_CHARACTERS


def _strong(name: str, secret: str) -> str:
    if not _is_strong(secret):
        raise SetupError(
            f"{name} is too weak: it needs at least {_MIN_CHARACTERS} random characters. {_HOW_TO_MAKE_ONE}"
        )
    return secret


def _kept_secret(path: Path) -> str:
    try:
        if not path.exists():
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
                draft.write(secrets.token_urlsafe(48) + "\n")
                draft.flush()
                os.fsync(draft.fileno())
                # A link appears whole and never replaces, so workers that start together agree on one secret.
                with suppress(FileExistsError):
                    os.link(draft.name, path)
        return path.read_text(encoding="utf-8-sig").strip()
    except (OSError, UnicodeError) as error:
        raise SetupError(f"Cannot keep the secret in {path}: {error}") from error
