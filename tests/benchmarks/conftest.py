import os
import shutil
import sys

import pytest


@pytest.fixture(autouse=True, scope="module")
def _on_linux():
    if sys.platform != "linux":
        pytest.skip("The benchmarks run on Linux only")


@pytest.fixture
def with_wrk():
    if not shutil.which("wrk"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("wrk is not installed")
