"""A text's fingerprint."""

import hashlib


def digest(text: str, size: int = 16) -> str:
    return hashlib.blake2b(text.encode("utf-8", "surrogatepass"), digest_size=size).hexdigest()


class LazyDigest:
    """A text's `digest`, made by whichever thread first calls for it. The text is then let go."""

    def __init__(self, text: str) -> None:
        self._known: tuple[str, bool] = text, False

    def __call__(self) -> str:
        value, is_digest = self._known
        if not is_digest:
            self._known = (value := digest(value)), True
        return value
