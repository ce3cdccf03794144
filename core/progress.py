from collections.abc import Callable

# Told the name of the present step, and how much of the whole work is done, from 0 to 1.
Progress = Callable[[str, float], None]


def no_progress(step: str, done: float) -> None:
    """For callers with nobody watching."""
