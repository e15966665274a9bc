"""What the system says of another process."""

from contextlib import suppress


def is_suspended(process_id: int) -> bool:
    """Whether a process has been stopped, as by Ctrl-Z. One that cannot be seen has not."""
    import psutil  # slow to load

    with suppress(psutil.Error, OSError, OverflowError, ValueError):
        return psutil.Process(process_id).status() == psutil.STATUS_STOPPED
    return False
