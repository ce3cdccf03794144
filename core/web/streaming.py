"""Responses that read the database while they are sent, behind everybody else's requests."""

from collections.abc import Generator, Hashable, Iterator
from contextlib import closing

from django.utils import timezone
from django_scopes import get_scope, scope

from core.db.snapshots import snapshot
from core.hosting.turns import aside, queued, unhurried

# In each web process. Each has a database connection while it is made.
_AT_ONCE = 8
_AT_ONCE_FOR_ONE = 2


def streamed(pieces: Generator[bytes, None, None], who: Hashable = None) -> Iterator[bytes]:
    """`pieces`, made in the present scope and time zone, from the data of one moment.

    The first piece is sent before any waiting, so it must need no query. Streams wait for each
    other if they are for the same `who` in one registry.
    """
    tenant, zone = get_scope(), timezone.get_current_timezone()
    place = ("streams", tenant.get("registry"), who)

    def stream() -> Iterator[bytes]:
        yield next(pieces)
        with (
            queued(place, _AT_ONCE_FOR_ONE),
            queued("streams", _AT_ONCE),
            aside(),
            scope(**tenant),
            timezone.override(zone),
            snapshot(),
            closing(pieces),
        ):
            while True:
                with unhurried():
                    piece = next(pieces, None)
                if piece is None:
                    return
                yield piece

    return stream()
