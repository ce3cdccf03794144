"""Apart from `core.hosting.cache`, so that a command without Redis need not import its client."""

import time

_SECONDS_BEFORE_TRYING_AGAIN = 5


class Outage:
    """Spares each request its own wait for a server that has just failed to answer."""

    _until = 0.0

    def note(self) -> None:
        self._until = time.monotonic() + _SECONDS_BEFORE_TRYING_AGAIN

    @property
    def is_recent(self) -> bool:
        return time.monotonic() < self._until


REDIS_OUTAGE = Outage()
