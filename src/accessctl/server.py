"""Runs the standalone application under gunicorn."""

import logging
import sys
from pathlib import Path
from typing import Any

from flask import Config, Flask
from gunicorn.app.base import BaseApplication

from accessctl.app import create_app
from accessctl.errors import AccessControlError, SetupError

THREADS = 32
# gunicorn's exit status for a worker that cannot boot. With any other, it starts new workers for ever.
_BOOT_FAILURE = 3


def read_config(path: Path | None) -> dict[str, Any]:
    config = Config(".")
    try:
        if path is not None:
            config.from_pyfile(path.absolute())
    except Exception as error:
        # A syntax error's own text would quote the line, which may hold a secret.
        cause = f"line {error.lineno}" if isinstance(error, SyntaxError) else str(error)
        raise SetupError(f"Cannot load {path}: {type(error).__name__}: {cause}") from None
    return dict(config)


def log_to_standard_error() -> None:
    """Bare messages, so that each refusal is one line of JSON."""
    logger = logging.getLogger("accessctl")
    if not logger.hasHandlers():
        logger.addHandler(logging.StreamHandler())


def load_app(config_path: Path) -> Flask:
    """For `wsgi.py`: a start that cannot work ends with one line instead of a traceback."""
    log_to_standard_error()
    try:
        return create_app(read_config(config_path if config_path.exists() else None))
    except AccessControlError as error:
        print(f"Error: {error.detail}", file=sys.stderr)
        sys.exit(_BOOT_FAILURE)


class Server(BaseApplication):  # type: ignore[misc]
    def __init__(self, app: Flask, bind: str, workers: int) -> None:
        self._app = app
        self._options = {
            "bind": bind,
            "workers": workers,
            # The default worker closes the connection after every request.
            "worker_class": "gthread",
            "threads": THREADS,
            "keepalive": 5,
            # Room for a DELETE that carries its fields in the query string.
            "limit_request_line": 8190,
            # Its fixed path would collide with a second server on the machine.
            "control_socket_disable": True,
        }
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._options.items():
            self.cfg.set(name, value)

    def load(self) -> Flask:
        return self._app
