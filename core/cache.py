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


class TolerantRedisCache(RedisCache):
    """While Redis is away each process uses its own memory, so rate limits loosen but hold."""

    away_until = 0.0

    def __init__(self, server: Any, params: Any) -> None:
        super().__init__(server, params)
        self.stand_in = LocMemCache("while-redis-is-away", {"OPTIONS": {"MAX_ENTRIES": 10_000}})


def _tolerant(name: str) -> Callable[..., Any]:
    def operation(self: TolerantRedisCache, *arguments: Any, **options: Any) -> Any:
        if time.monotonic() >= TolerantRedisCache.away_until:
            try:
                return getattr(RedisCache, name)(self, *arguments, **options)
            except RedisError as error:
                logger.warning("Redis is away, so the cache is in memory for now: %s", error)
                TolerantRedisCache.away_until = time.monotonic() + _SECONDS_BEFORE_TRYING_AGAIN
        return getattr(self.stand_in, name)(*arguments, **options)

    return operation


for _name in _OPERATIONS:
    setattr(TolerantRedisCache, _name, _tolerant(_name))
