"""Starts the program that needs no Python.

PyInstaller's launcher points the system at the program's own libraries. That is undone here,
before anything else runs, so that git, linters and tunnels load their own.
"""

import os
import sys
from pathlib import Path

_CERTIFICATES = (
    "/etc/ssl/certs/ca-certificates.crt",  # Debian, Arch
    "/etc/pki/tls/certs/ca-bundle.crt",  # Fedora
    "/etc/ssl/ca-bundle.pem",  # openSUSE
    "/etc/ssl/cert.pem",  # macOS
)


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


def find_certificates(own: Path) -> None:
    """Name this machine's certificates, if they are not where the building machine had them."""
    built_with = (own / "certificates.txt").read_text(encoding="utf-8")
    if sys.platform != "win32" and not (built_with and Path(built_with).exists()):
        for file in filter(os.path.exists, _CERTIFICATES):
            os.environ.setdefault("SSL_CERT_FILE", file)


if __name__ == "__main__":
    folder = Path(__file__).parent
    restore_environment(folder)
    find_certificates(folder)

    from cf_lsp.cli import main

    main(prog_name="cf-lsp")
