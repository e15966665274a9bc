"""Tests of cf-lsp on a Windows Python under Wine. `make test-windows` installs that, and runs them.

Those in `native/` run inside Wine. The others run on Linux, and start Windows processes.
"""

import os
import sys
from pathlib import Path

import pytest

from tests.conftest import missing

collect_ignore = [] if sys.platform == "win32" else ["native"]


@pytest.fixture(scope="session")
def windows():
    """The folder with the Windows `python` and `cf-lsp`."""
    return Path(os.environ.get("WINDOWS_PYTHON_DIR") or missing("Wine (make test-windows)")) / "bin"
