"""Rate limits, counted in the cache so that all web processes share them."""

import hashlib
import ipaddress
import logging
import time
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

from django.conf import settings
from django.core.cache import cache
from django.http import HttpRequest

from core.errors import Refusal
from core.hosting.turns import queued
from core.models import Registry
from core.text import counted

logger = logging.getLogger(__name__)


class TooManyRequests(Refusal):
    code = "rate_limited"
    status = 429

    def __init__(self, retry_after: int) -> None:
        minutes = -(-retry_after // 60)
        wait = counted(retry_after, "second") if minutes == 1 else counted(minutes, "minute")
        super().__init__(f"There have been too many requests. Try again in {wait}.")
        self.retry_after = retry_after


class Limit(NamedTuple):
    name: str
    requests: int
    seconds: int

    def count_request(self, who: object, cost: int = 1) -> None:
        """Count a request by `who`, and raise `TooManyRequests` if it is past the limit."""
        window, elapsed = divmod(int(time.time()), self.seconds)
        key = f"rate:{self.name}:{window}:{hashlib.sha256(repr(who).encode()).hexdigest()}"
        try:
            count = cost if cache.add(key, cost, self.seconds) else self._count_again(key, cost)
        except Exception as error:  # Each cache backend has exceptions of its own.
            logger.warning("The cache failed, so a request went uncounted: %s", error)
            return
        if count > self.requests:
            raise TooManyRequests(self.seconds - elapsed)

    def _count_again(self, key: str, cost: int) -> int:
        count = cache.incr(key, cost)
        # The file cache's `incr` resets an entry's life to the default.
        if self.seconds > (cache.default_timeout or 0):
            cache.touch(key, self.seconds)
        return count


def client_address(request: HttpRequest) -> str:
    """The client's IP address. In X-Forwarded-For, only what our proxies added is trusted."""
    forwarded = request.headers.get("X-Forwarded-For", "").split(",")
    proxies = settings.TRUSTED_PROXIES
    trusted = [forwarded[-proxies]] if 0 < proxies <= len(forwarded) else []
    for text in (*trusted, request.META.get("REMOTE_ADDR", "")):
        try:
            address = ipaddress.ip_address(text.strip())
        except ValueError:
            continue
        if isinstance(address, ipaddress.IPv4Address):
            return str(address)
        # An IPv6 subscriber controls a whole /64, so count it as one client.
        return str(address.ipv4_mapped or ipaddress.IPv6Address(int(address) >> 64 << 64))
    return "0.0.0.0"


VISITOR_LIMIT = Limit("visitor", requests=600, seconds=60)
# How many of a web process's turns the visitors of one registry may have.
_VISITORS_AT_ONCE = 3


def count_visit(request: HttpRequest, cost: int) -> None:
    """For work that costs as much as so many more pages. Only visitors are limited."""
    if cost and not request.user.is_authenticated:
        VISITOR_LIMIT.count_request(client_address(request), cost)


def among_visitors(request: HttpRequest, registry: Registry) -> AbstractContextManager[None]:
    """A write is left out, since it might keep its place while it waits for a lock."""
    if request.method == "POST":
        return nullcontext()
    return queued(("visitors", registry.pk), _VISITORS_AT_ONCE)
