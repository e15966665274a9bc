"""What has come from the relay, on its way into the replica in the order in which it came."""

from collections import deque
from collections.abc import Callable
from typing import TypeVar

from cf_lsp.replica.replica import Replica

T = TypeVar("T")
Step = Callable[[], None]


class Backlog:
    """Steps that are taken at once, unless an earlier one is waiting for a thread."""

    def __init__(self, replica: Replica) -> None:
        self._replica = replica
        self._steps: deque[Step] = deque()
        self._awaited: object = None

    @property
    def is_waiting(self) -> bool:
        return self._awaited is not None

    def add(self, step: Step) -> None:
        """Add a step from the connection. A failure ends that, so the rest is dropped."""
        self._steps.append(step)
        try:
            self.go_on()
        except BaseException:
            self.clear()
            raise

    def put_first(self, steps: list[Step]) -> None:
        """Have these taken next. For a step, as the last thing that it does."""
        self._steps.extendleft(reversed(steps))

    def wait_for(self, work: Callable[[], T], then: Callable[[T], None]) -> None:
        """Take no step until a thread has done some work. `then` gets its result, if it has one."""
        self._awaited = work

        def done(result: Callable[[], T]) -> None:
            if self._awaited is work:
                self._awaited = None
                then(result())

        self._replica.in_background(work, done)

    def go_on(self) -> None:
        """Take the steps that can be taken. One that fails stays first, so that none is skipped."""
        while self._steps and self._awaited is None:
            step = self._steps.popleft()
            try:
                step()
            except BaseException:
                self._steps.appendleft(step)
                raise

    def clear(self) -> None:
        """Drop everything. The cursor has not passed it, so the relay will send it again."""
        self._steps.clear()
        self._awaited = None
