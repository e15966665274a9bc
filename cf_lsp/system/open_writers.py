"""Whether some program holds a file open to write to it, as a logger does."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from cf_lsp.system import programs

_LSOF = "/usr/sbin/lsof"
_ASKING_SECONDS = 2.0


def is_open_for_writing(path: Path) -> bool:
    """Ask the system, where it can say. Windows refuses to replace such a file by itself."""
    if sys.platform == "linux":
        import fcntl

        # A lease for reading is refused exactly then. It is given up at once, by closing.
        with suppress(OSError):
            handle = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOFOLLOW)
            try:
                # A writer who comes meanwhile causes a signal, and the usual one would be fatal.
                fcntl.fcntl(handle, fcntl.F_SETSIG, signal.SIGURG)
                fcntl.fcntl(handle, fcntl.F_SETLEASE, fcntl.F_RDLCK)
            except BlockingIOError:
                return not _is_remote(handle)
            finally:
                os.close(handle)
    elif sys.platform == "darwin" and _was_written_in_place(path):
        with suppress(OSError, subprocess.SubprocessError):
            command = [_LSOF, "-F", "a", "--", str(path)]
            said = programs.run(command, capture_output=True, timeout=_ASKING_SECONDS).stdout
            return not {b"aw", b"au"}.isdisjoint(said.split())
    return False


def _is_remote(handle: int) -> bool:
    """Whether a file is on NFS or SMB, which refuse leases for reasons of their own."""
    device = os.fstat(handle).st_dev
    number = f"{os.major(device)}:{os.minor(device)}"
    mounts = Path("/proc/self/mountinfo").read_text(errors="replace").splitlines()
    kinds = (line.partition(" - ")[2] for line in mounts if line.split()[2] == number)
    return any(kind.startswith(("nfs", "cifs", "smb")) for kind in kinds)


def _was_written_in_place(path: Path) -> bool:
    """Whether a file was changed well after it was made. Only those are worth `lsof`'s time."""
    with suppress(OSError):
        status = path.stat()
        return status.st_mtime - float(getattr(status, "st_birthtime", 0)) > 1
    return False
