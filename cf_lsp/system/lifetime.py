"""Ties a started program to this process, so that it ends even if this process is killed."""

import subprocess
import sys
from collections.abc import Callable

from cf_lsp.system import programs

_WATCHER = 'read -r _; kill -s TERM -- "-$0" || exit; sleep 1; kill -s KILL -- "-$0"'
"""Waits for its input to end, which the system sees to when we die. `$0` is a process group."""


def tie(pid: int) -> Callable[[], None]:
    """End a program and its children when this process ends, or when the result is called.

    The program must have been started with `start_new_session=True`. Calling the result can
    take a second, which the program gets to end by itself.
    """
    if sys.platform == "win32":
        return _put_in_job(pid)
    watcher = programs.popen(
        ["/bin/sh", "-c", _WATCHER, str(pid)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        cwd="/",
        env={"PATH": "/usr/bin:/bin"},
        start_new_session=True,
    )

    def end() -> None:
        watcher.communicate()

    return end


if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    _EXTENDED_LIMITS, _KILL_ON_CLOSE, _SET_QUOTA_AND_TERMINATE = 9, 0x2000, 0x101

    def _put_in_job(pid: int) -> Callable[[], None]:
        """Put a process in a job, whose processes Windows ends when our handle to it closes."""
        kernel = ctypes.WinDLL("kernel32", use_last_error=True)
        kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = wintypes.HANDLE
        job = wintypes.HANDLE(kernel.CreateJobObjectW(None, None))
        process = wintypes.HANDLE(kernel.OpenProcess(_SET_QUOTA_AND_TERMINATE, False, pid))
        # JOBOBJECT_EXTENDED_LIMIT_INFORMATION, in which the flags follow two 64-bit times.
        limits = (wintypes.DWORD * (36 if sys.maxsize > 1 << 32 else 28))()
        limits[4] = _KILL_ON_CLOSE
        kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, limits, ctypes.sizeof(limits))
        assigned = kernel.AssignProcessToJobObject(job, process)
        kernel.CloseHandle(process)

        def end() -> None:
            if not assigned:
                programs.kill_group(pid)
            kernel.CloseHandle(job)

        return end
