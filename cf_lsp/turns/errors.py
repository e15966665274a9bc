"""What can go wrong with turns."""


class TurnError(Exception):
    """What was asked of a turn cannot be done. The message says why."""


class TooLargeError(TurnError):
    """A folder has more files or bytes than turns record."""
