"""pynvim and Playwright each run an event loop, and a thread can hold only one."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial


class Threaded:
    """Makes an object in a thread of its own, and reads and calls its attributes there."""

    def __init__(self, make):
        self._thread = ThreadPoolExecutor(1)
        self._object = self._there(make)

    def __getattr__(self, name):
        found = self._there(getattr, self._object, name)
        return partial(self._there, found) if callable(found) else found

    def _there(self, function, /, *arguments, **options):
        return self._thread.submit(function, *arguments, **options).result()
