"""What can go wrong with the store."""


class StoreError(Exception):
    """The store cannot be used just now. The message says why."""


class SetAside(StoreError):  # noqa: N818 - names what has been done
    """The store was damaged, and a new one has taken its place. Trying again will work."""


class Damage(Exception):  # noqa: N818 - names what was found
    """A row that SQLite reads makes no sense."""

    def __init__(self, document: int, cause: str) -> None:
        super().__init__(cause)
        self.document = document


class Stale(Exception):  # noqa: N818 - names the writer's state
    """The version that a writer builds on is gone: rebased away, or lost with a damaged store."""

    def __init__(self, *, rebased: bool) -> None:
        self.rebased = rebased


class StoreBusy(StoreError):  # noqa: N818 - names the store's state
    """Another process has the store's lock. Nothing was written, and it is worth another try."""
