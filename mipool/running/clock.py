"""When to stop: a time limit, or Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class OutOfTime(Exception):
    """The clock expired in a step that has no partial answer."""


class Clock:
    """Long loops ask `expired` at least every few tenths of a second, and return what they have."""

    def __init__(self, seconds: float | None = None, interrupt: threading.Event | None = None) -> None:
        self._deadline = time.monotonic() + (math.inf if seconds is None else seconds)
        self._interrupt = interrupt or threading.Event()

    @property
    def limited(self) -> bool:
        """Whether there is a time limit. Without one, no decision may depend on the time."""
        return self._deadline < math.inf

    @property
    def interrupted(self) -> bool:
        return self._interrupt.is_set()

    def interrupt(self) -> None:
        self._interrupt.set()

    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self._deadline - time.monotonic())

    def expired(self) -> bool:
        return self.remaining() <= 0

    def check(self) -> None:
        if self.expired():
            raise OutOfTime

    def share(self, fraction: float) -> "Clock":
        """A clock for one step, with this fraction of the time that remains."""
        return Clock(self.remaining() * fraction, self._interrupt)

    def __reduce__(self) -> tuple[Any, ...]:
        # Another machine has another clock, so it is sent the time that remains.
        return Clock, (self.remaining(),)


_active = threading.local()


@contextmanager
def interruptible(seconds: float | None) -> Iterator[Clock]:
    """A clock that Ctrl-C stops. A second Ctrl-C raises KeyboardInterrupt as usual.

    Nested clocks share the interrupt, so that a study stops together with its current solve.
    """
    outer = getattr(_active, "interrupt", None)
    if outer is not None or threading.current_thread() is not threading.main_thread():
        yield Clock(seconds, outer)
        return
    interrupt = threading.Event()

    def on_signal(*_: object) -> None:
        if interrupt.is_set():
            raise KeyboardInterrupt
        interrupt.set()

    previous = signal.signal(signal.SIGINT, on_signal)
    _active.interrupt = interrupt
    try:
        yield Clock(seconds, interrupt)
    finally:
        _active.interrupt = None
        signal.signal(signal.SIGINT, previous if previous is not None else signal.SIG_DFL)
