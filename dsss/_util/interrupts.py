"""Keeping Ctrl-C out of code that holds locks."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def deferred_interrupt() -> Iterator[None]:
    """Hold back Ctrl-C until the block ends, and then pass it to the usual handler.

    A KeyboardInterrupt raised inside `threading`, `concurrent.futures` or tqdm can leave a lock
    held, and every thread that needs the lock then waits for good. Keep the block short.
    """
    usual = signal.getsignal(signal.SIGINT)
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield  # only a handler in Python raises, and only in the main thread
        return
    arrivals: list[FrameType | None] = []
    signal.signal(signal.SIGINT, lambda _, frame: arrivals.append(frame))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if arrivals:
            usual(signal.SIGINT, arrivals.pop())
