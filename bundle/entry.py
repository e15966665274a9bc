"""Starts the program that needs no Python.

PyInstaller's launcher points the system at the program's own libraries. That is undone here,
before anything else runs, so that git, linters and tunnels load their own.
"""

import os
import sys
from pathlib import Path


def restore_environment(own: Path) -> None:
    """Give the environment back as the user had it. This process has read it already."""
    for name in [each for each in os.environ if each.startswith("_PYI_")]:
        del os.environ[name]
    if sys.platform == "win32":
        import ctypes

        os.add_dll_directory(str(own))
        ctypes.windll.kernel32.SetDllDirectoryW(None)
    elif "LD_LIBRARY_PATH_ORIG" in os.environ:
        os.environ["LD_LIBRARY_PATH"] = os.environ.pop("LD_LIBRARY_PATH_ORIG")
    elif sys.platform == "linux":
        os.environ.pop("LD_LIBRARY_PATH", None)


if __name__ == "__main__":
    restore_environment(Path(__file__).parent)

    from cf_lsp.cli import main

    main(prog_name="cf-lsp")
