"""Computing while the database works."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")


def compute_during(writing: Callable[[], None], computing: Callable[[], Result]) -> Result:
    """Runs both at once, since Python is idle during a long statement, and gives what is computed.

    `computing` runs in another thread, outside the transaction and the registry's scope, so it must
    be plain Python. `writing` should be a few statements: each waits its turn for the interpreter.
    """
    with ThreadPoolExecutor(max_workers=1) as other_thread:
        result = other_thread.submit(computing)
        writing()
        return result.result()
