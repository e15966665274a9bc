"""An asyncio event loop on the simulation's clock, which runs only when it is told to."""

import asyncio
import contextvars
from collections import deque
from contextlib import suppress

from sortedcontainers import SortedKeyList


class Call:
    """A callback that is ready, or is due at a time. It serves as asyncio's handles do."""

    def __init__(self, when, callback, args, context):
        self._when, self._callback, self._args = when, callback, args
        self._context = context or contextvars.copy_context()

    def when(self):
        return self._when

    def cancel(self):
        self._callback = self._args = None

    def cancelled(self):
        return self._callback is None

    def run(self):
        if self._callback is not None:
            self._context.run(self._callback, *self._args)


class SimulatedLoop(asyncio.AbstractEventLoop):
    """One process's loop. Work for a thread is done at once, and answers after `thread_delay()`."""

    def __init__(self, clock):
        self.time = clock
        self.thread_delay = lambda: 0
        self._ready, self._timers = deque(), SortedKeyList(key=Call.when)
        self._tasks, self._failures = set(), []
        self._closed = False

    def enter(self):
        """Be the running loop, until another process is called."""
        asyncio._set_running_loop(self)

    def run(self):
        """Run all that is ready or due. What a callback or a task raises is raised here."""
        self.enter()
        for _ in range(100_000):
            while self._timers and self._timers[0].when() <= self.time():
                self._ready.append(self._timers.pop(0))
            if self._failures:
                raise self._failures.pop(0)
            if not self._ready:
                return
            self._ready.popleft().run()
        raise AssertionError("the loop never comes to rest")

    def complete(self, coroutine):
        """Give the result of a coroutine that waits for no timer."""
        delay, self.thread_delay = self.thread_delay, lambda: 0
        task = self.create_task(coroutine)
        self.run()
        self.thread_delay = delay
        return task.result()

    def next_timer(self):
        while self._timers and self._timers[0].cancelled():
            self._timers.pop(0)
        return self._timers[0].when() if self._timers else float("inf")

    def close(self):
        """Stop as a killed process does: nothing that is scheduled ever runs."""
        self.enter()
        self._closed = True
        for task in list(self._tasks):
            with suppress(Exception):
                task.get_coro().close()
        self._ready.clear()
        self._timers.clear()

    # What asyncio asks.

    def call_soon(self, callback, *args, context=None):
        self._ready.append(call := Call(0, callback, args, context))
        return call

    call_soon_threadsafe = call_soon

    def call_at(self, when, callback, *args, context=None):
        self._timers.add(call := Call(when, callback, args, context))
        return call

    def call_later(self, delay, callback, *args, context=None):
        return self.call_at(self.time() + delay, callback, *args, context=context)

    def create_future(self):
        return asyncio.Future(loop=self)

    def create_task(self, coro, **options):
        self._tasks.add(task := asyncio.Task(coro, loop=self, **options))
        task.add_done_callback(self._tasks.discard)
        return task

    def run_in_executor(self, executor, work, *args):
        future = self.create_future()
        try:
            outcome = future.set_result, work(*args)
        except Exception as error:
            outcome = future.set_exception, error
        self.call_later(self.thread_delay(), lambda: future.done() or outcome[0](outcome[1]))
        return future

    def call_exception_handler(self, context):
        if "exception" in context and not self._closed:
            self._failures.append(context["exception"])

    def get_debug(self):
        return False

    def is_running(self):
        return True

    def is_closed(self):
        return self._closed
