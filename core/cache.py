"""A Redis cache whose outage fails no request."""

import logging
import time
from collections.abc import Callable
from typing import Any

from django.core.cache.backends.locmem import LocMemCache
from django.core.cache.backends.redis import RedisCache
from redis.exceptions import RedisError

logger = logging.getLogger(__name__)

_SECONDS_BEFORE_TRYING_AGAIN = 5
_OPERATIONS = (
    *("add", "get", "set", "touch", "delete", "incr", "has_key", "clear"),
    *("get_many", "set_many", "delete_many"),
)


class Outage:
    """Spares each request its own wait for a server that has just failed to answer."""

    _until = 0.0

    def note(self) -> None:
        self._until = time.monotonic() + _SECONDS_BEFORE_TRYING_AGAIN

    @property
    def is_recent(self) -> bool:
        return time.monotonic() < self._until


REDIS_OUTAGE = Outage()


class TolerantRedisCache(RedisCache):
    """While Redis is away each process uses its own memory, so rate limits loosen but hold."""

    def __init__(self, server: Any, params: Any) -> None:
        super().__init__(server, params)
        self.stand_in = LocMemCache("while-redis-is-away", {"OPTIONS": {"MAX_ENTRIES": 10_000}})


def _tolerant(name: str) -> Callable[..., Any]:
    def operation(self: TolerantRedisCache, *arguments: Any, **options: Any) -> Any:
        if not REDIS_OUTAGE.is_recent:
            try:
                return getattr(RedisCache, name)(self, *arguments, **options)
            except RedisError as error:
                logger.warning("Redis is away, so the cache is in memory for now: %s", error)
                REDIS_OUTAGE.note()
        return getattr(self.stand_in, name)(*arguments, **options)

    return operation


for _name in _OPERATIONS:
    setattr(TolerantRedisCache, _name, _tolerant(_name))
