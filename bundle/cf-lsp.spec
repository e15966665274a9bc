"""Tells PyInstaller what goes into the program. `bundle/program.py` runs it."""

import sys
from pathlib import Path

from PyInstaller.utils.hooks import copy_metadata

entry, installed, *modules = sys.argv[1:]
strip = sys.platform == "linux"

found = Analysis(
    [entry],
    hiddenimports=modules,
    datas=[
        (str(Path(installed, "share", "cf-lsp", "nvim-plugin")), "nvim-plugin"),
        *copy_metadata("cf-lsp", recursive=True),  # which has the libraries' licences
    ],
    # What libraries would use if it were there, and cf-lsp has no need of.
    excludes=[
        *("setuptools", "pkg_resources", "mypy", "numpy", "pygments", "IPython", "ipywidgets"),
        *("tkinter", "readline", "curses", "unittest", "pydoc", "twisted", "aiohttp", "werkzeug"),
    ],
)
# These load large modules at every start, to patch functions that cf-lsp never calls.
unneeded = ("pyi_rth_inspect", "pyi_rth_multiprocessing", "pyi_rth_pkgutil")
scripts = [each for each in found.scripts if each[0] not in unneeded]

program = EXE(PYZ(found.pure), scripts, exclude_binaries=True, name="cf-lsp", strip=strip)
COLLECT(program, found.binaries, found.datas, name="cf-lsp", strip=strip)
