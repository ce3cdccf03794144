"""Declaring API routes. One declaration drives permissions, validation and the OpenAPI schema."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, TypeVar

from django.db.models import Model, QuerySet
from django.http import HttpRequest, HttpResponse
from rest_framework.serializers import Serializer

from core.actors import PARTICIPANTS, Actor, Party
from core.api.filters import Filters, SyncFilters
from core.api.pagination import page_serializer
from core.api.parsers import MULTIPART
from core.api.responses import JSON
from core.api.serializers import InputSerializer
from core.db.lookups import first_or_not_found
from core.models import Registry

HOLDER, QRE, ADMINISTRATOR = Party.HOLDER, Party.QRE, Party.ADMINISTRATOR
REGULATOR = Party.REGULATOR
# Regulators are left out unless a route asks for them.
EVERYONE = PARTICIPANTS
WITH_REGULATORS = (*EVERYONE, REGULATOR)
# A public route needs no API key, and has the registry's slug in its path.
PUBLIC: tuple[Party, ...] = ()

Handler = TypeVar("Handler", bound=Callable[..., Any])
Row = TypeVar("Row", bound=Model)


@dataclass
class PublicCall:
    request: HttpRequest
    registry: Registry
    now: datetime
    # The validated body of a POST, or the validated query string of a GET.
    validated_data: dict[str, Any] = field(default_factory=dict)


@dataclass(kw_only=True)
class Call(PublicCall):
    actor: Actor
    json_body: bytes = b""

    def run(self, operation: Callable[..., Any], **arguments: Any) -> Any:
        """Call an operation with the actor, the time and the validated data as arguments."""
        return operation(actor=self.actor, now=self.now, **self.validated_data | arguments)


@dataclass(frozen=True)
class Endpoint:
    """One method on one path.

    `handler(call, **path_arguments)` returns an object for `serializer`, or an HTTP response.
    """

    method: str
    path: str
    handler: Callable[..., Any]
    name: str
    summary: str
    tag: str
    parties: tuple[Party, ...]
    # A serializer, or the media type of a download.
    serializer: type[Serializer] | str
    statuses: tuple[int, ...] = (200,)
    input_serializer: type[InputSerializer] = InputSerializer
    is_list: bool = False
    # For a route that takes a file: `input_serializer` is then its multipart form.
    takes_file: bool = False
    # Set if a JSON body has other fields than the multipart form. If it is None and the route takes
    # a file, the JSON body itself is the file.
    json_serializer: type[InputSerializer] | None = None
    example: Mapping[str, Any] | None = None
    # Hooks that run before the handler and on its response. They run outside the transaction that
    # an idempotency key puts the handler in.
    before: Callable[[Call], None] | None = None
    after: Callable[[Call, HttpResponse], HttpResponse] | None = None
    parameters: Sequence[Any] = ()  # further headers, for the schema
    # Where a 202 has another body than the finished response.
    queued_serializer: type[Serializer] | None = None
    # Likewise for the 200 of a dry run.
    dry_run_serializer: type[Serializer] | None = None

    @property
    def media_types(self) -> tuple[str, ...]:
        return (MULTIPART, JSON) if self.takes_file else (JSON,)

    @property
    def response_serializer(self) -> Any:
        if self.is_list:
            return page_serializer(self.serializer, issubclass(self.input_serializer, SyncFilters))
        return self.serializer


class Routes:
    """The endpoints of one topic. A handler's name and docstring go into the schema."""

    def __init__(self, tag: str) -> None:
        self.tag = tag
        self.endpoints: list[Endpoint] = []

    def get(
        self, path: str, parties: Any, serializer: Any, **more: Any
    ) -> Callable[[Handler], Handler]:
        return self._declare("GET", path, parties, serializer, more)

    def listing(
        self, path: str, parties: Any, item: Any, filters: type[Filters] = Filters
    ) -> Callable[[Handler], Handler]:
        """The handler returns every row that the caller may see, before filtering and paging."""
        return self._declare(
            "GET", path, parties, item, {"input_serializer": filters, "is_list": True}
        )

    def post(
        self,
        path: str,
        parties: Any,
        serializer: Any,
        input_serializer: type[InputSerializer] = InputSerializer,
        **more: Any,
    ) -> Callable[[Handler], Handler]:
        return self._declare(
            "POST", path, parties, serializer, {"input_serializer": input_serializer, **more}
        )

    def _declare(
        self, method: str, path: str, parties: Any, serializer: Any, more: dict[str, Any]
    ) -> Callable[[Handler], Handler]:
        def declare(handler: Handler) -> Handler:
            named = {} if "name" in more else {"name": handler.__name__, "summary": handler.__doc__}
            options: dict[str, Any] = more | named
            allowed = (parties,) if isinstance(parties, Party) else parties
            self.endpoints.append(
                Endpoint(
                    method,
                    path,
                    handler,
                    tag=self.tag,
                    parties=allowed,
                    serializer=serializer,
                    **options,
                )
            )
            return handler

        return declare


def get_or_404(rows: QuerySet[Row], **lookup: Any) -> Row:
    """Pass only rows that the caller may see, so that another organization's row is a 404 too."""
    return first_or_not_found(
        rows.filter(**lookup), f"There is no such {rows.model._meta.verbose_name}."
    )
