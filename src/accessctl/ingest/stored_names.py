"""The names under which uploads lie on disk. A scan knows them by these, and never registers one."""

import re
import secrets

_STORED_NAME = re.compile(r"accessctl-[0-9a-f]{32}|\.accessctl-[0-9a-f]{32}\.part")


def new_name() -> str:
    """With no extension, so that nothing else that reads the directory takes the file for a program."""
    return f"accessctl-{secrets.token_hex(16)}"


def while_written(name: str) -> str:
    return f".{name}.part"


def is_stored_name(name: str) -> bool:
    return bool(_STORED_NAME.fullmatch(name))
