import shutil

import pytest

from tests.support.server import BIN, ROOT


@pytest.fixture
def gunicorn(tmp_path, monkeypatch):
    """`gunicorn wsgi:app`, with `tmp_path` holding the two files that it loads."""
    for name in ("wsgi.py", "config.py"):
        shutil.copy(ROOT / name, tmp_path)
    # Where gunicorn puts its control socket.
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path))
    return (BIN / "gunicorn", "wsgi:app")
