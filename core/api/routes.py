"""A route is declared once, and both its checks and its part of the schema follow from that."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, TypeVar

from django.db.models import Model, QuerySet
from django.http import HttpRequest
from rest_framework.serializers import Serializer

from core.actors import Actor, Party
from core.api.answers import JSON
from core.api.bodies import MULTIPART
from core.api.lists import Filters, SyncFilters, page_shape
from core.api.shapes import Given
from core.db.lookups import first_or_not_found
from core.models import Registry

HOLDER, QRE, ADMINISTRATOR = Party.HOLDER, Party.QRE, Party.ADMINISTRATOR
EVERYONE = tuple(Party)
# Needs no key. Its path names the registry.
PUBLIC: tuple[Party, ...] = ()

Handler = TypeVar("Handler", bound=Callable[..., Any])
Row = TypeVar("Row", bound=Model)


@dataclass
class PublicCall:
    request: HttpRequest
    registry: Registry
    now: datetime
    # The checked body of a POST, or the checked query of a GET.
    given: dict[str, Any] = field(default_factory=dict)


@dataclass(kw_only=True)
class Call(PublicCall):
    actor: Actor
    json_body: bytes = b""

    def run(self, operation: Callable[..., Any], **arguments: Any) -> Any:
        """Call an operation with what was given."""
        return operation(actor=self.actor, now=self.now, **self.given | arguments)


@dataclass(frozen=True)
class Endpoint:
    """`handler(call, **path arguments)` gives what `shape` describes, or a whole response."""

    method: str
    path: str
    handler: Callable[..., Any]
    name: str
    summary: str
    tag: str
    parties: tuple[Party, ...]
    # A serializer, or the media type of a download.
    shape: type[Serializer] | str
    statuses: tuple[int, ...] = (200,)
    given: type[Given] = Given
    is_list: bool = False
    # For a route that takes a file: `given` is then its multipart form.
    takes_file: bool = False
    # Where JSON has other fields than the form. With `takes_file`, None makes JSON the file.
    given_as_json: type[Given] | None = None
    example: Mapping[str, Any] | None = None

    @property
    def media_types(self) -> tuple[str, ...]:
        return (MULTIPART, JSON) if self.takes_file else (JSON,)

    @property
    def answer_shape(self) -> Any:
        if self.is_list:
            return page_shape(self.shape, issubclass(self.given, SyncFilters))
        return self.shape


class Routes:
    """The endpoints of one topic. A handler's name and docstring go into the schema."""

    def __init__(self, tag: str) -> None:
        self.tag = tag
        self.endpoints: list[Endpoint] = []

    def get(self, path: str, parties: Any, shape: Any, **more: Any) -> Callable[[Handler], Handler]:
        return self._declare("GET", path, parties, shape, more)

    def listing(
        self, path: str, parties: Any, item: Any, filters: type[Filters] = Filters
    ) -> Callable[[Handler], Handler]:
        """The handler gives all that the caller may see, to be filtered and paged."""
        return self._declare("GET", path, parties, item, {"given": filters, "is_list": True})

    def post(
        self, path: str, parties: Any, shape: Any, given: type[Given] = Given, **more: Any
    ) -> Callable[[Handler], Handler]:
        return self._declare("POST", path, parties, shape, {"given": given, **more})

    def _declare(
        self, method: str, path: str, parties: Any, shape: Any, more: dict[str, Any]
    ) -> Callable[[Handler], Handler]:
        def declare(handler: Handler) -> Handler:
            named = {} if "name" in more else {"name": handler.__name__, "summary": handler.__doc__}
            words: dict[str, Any] = more | named
            allowed = (parties,) if isinstance(parties, Party) else parties
            self.endpoints.append(
                Endpoint(method, path, handler, tag=self.tag, parties=allowed, shape=shape, **words)
            )
            return handler

        return declare


def one(rows: QuerySet[Row], **lookup: Any) -> Row:
    """Of the rows that the caller may see, so that another's looks like a missing one."""
    return first_or_not_found(
        rows.filter(**lookup), f"There is no such {rows.model._meta.verbose_name}."
    )
