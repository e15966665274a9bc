"""Builds the program that needs no Python, as a folder and as an archive of it.

    python -m bundle.program INSTALLED DIST

INSTALLED is a folder into which the wheel was installed, so its core is compiled.
"""

import ast
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path


def modules(installed: Path) -> set[str]:
    """List what PyInstaller cannot see: commands load by name, and compiled modules import too."""
    names = {"_cffi_backend"}  # PyNaCl imports it from C
    for file in (installed / "cf_lsp").rglob("*"):
        if file.name.endswith((".py", *EXTENSION_SUFFIXES)) and file.stem != "__main__":
            parts = *file.parent.relative_to(installed).parts, file.name.partition(".")[0]
            names.add(".".join(parts).removesuffix(".__init__"))
    for file in (installed / "cf_lsp" / "chronofold").glob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                names.update(each.name for each in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module:
                names.add(node.module)
    return names


def build(installed: Path, dist: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        # From its own folder, PyInstaller would take the checkout's source for the wheel's.
        entry = shutil.copy(Path(__file__).with_name("entry.py"), scratch)
        options = "--noconfirm", "--log-level=WARN", f"--distpath={dist}", f"--workpath={scratch}"
        given = Path(__file__).with_name("cf-lsp.spec"), "--", entry, installed
        subprocess.run(
            [sys.executable, "-m", "PyInstaller", *options, *given, *sorted(modules(installed))],
            cwd=scratch,
            env={**os.environ, "PYTHONPATH": str(installed)},
            check=True,
        )
    if not any(dist.glob("cf-lsp/_internal/cf_lsp/chronofold/*__mypyc*")):
        sys.exit("The program's core is not compiled. Install a C compiler, and build again.")
    for origin in dist.glob("cf-lsp/_internal/*.dist-info/direct_url.json"):
        origin.unlink()  # it names a folder of the building machine
    name = f"cf-lsp-{platform.system()}-{platform.machine()}".lower()
    shutil.make_archive(str(dist / name), "zip" if os.name == "nt" else "gztar", dist, "cf-lsp")


if __name__ == "__main__":
    build(Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve())
