import os
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.files import give_directory

_NOBODY = 65534


@pytest.fixture
def folder(api, ann, tmp_path):
    """Ann's custom directory."""
    return give_directory(api, ann, tmp_path / "data" / "ann")


@pytest.fixture
def open_path():
    """Like `tmp_path`, but within reach of the user that `unprivileged` becomes."""
    path = Path(tempfile.mkdtemp()).resolve()
    path.chmod(0o755)
    yield path
    for parent, folders, _ in os.walk(path):
        for name in folders:
            Path(parent, name).chmod(0o700)
    shutil.rmtree(path)


@pytest.fixture
def unprivileged(api):
    """Inside it, file permissions hold even if the tests run as root. The application works in this process."""

    @contextmanager
    def dropped():
        was_root = os.geteuid() == 0
        # Connect and import first: the database and the interpreter may be out of the other user's reach.
        api.admin.post("/documents/scan")
        if was_root:
            os.setegid(_NOBODY)
            os.seteuid(_NOBODY)
        try:
            assert os.geteuid() != 0
            yield
        finally:
            if was_root:
                os.seteuid(0)
                os.setegid(os.getgid())

    return dropped
