"""Dispatches every API request: authentication, permissions, validation and the response."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import Any

from django.conf import settings
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.urls import URLPattern, path
from django.utils import timezone
from django.utils.cache import add_never_cache_headers
from django.utils.module_loading import import_string
from django_scopes import scope
from rest_framework.request import Request
from rest_framework.views import APIView

from core.actors import Actor
from core.api.ignored import IGNORED_HEADER, STRICT, ignored_names, refusal_of, refuse_dry_run
from core.api.pagination import paginate
from core.api.parsers import query_values, read_body
from core.api.preferences import mark_applied, prefers
from core.api.responses import (
    BYTES,
    JSON,
    MethodNotAllowed,
    ParseError,
    ServerError,
    json_response,
    problem_response,
)
from core.api.routes import Call, Endpoint, PublicCall, Routes, get_or_404
from core.api.schema import schema_for
from core.errors import Busy, NotFound, Refusal
from core.files import StorageUnavailable
from core.hosting.faults import host_fault_for_visitors
from core.limits import LARGEST_INTEGER
from core.models import Registry
from core.web.throttle import VISITOR_LIMIT, among_visitors, client_address

logger = logging.getLogger(__name__)

_MAX_IDEMPOTENCY_KEY = 255


class ProblemView(APIView):
    """Returns every error as a problem document, regardless of the Accept header."""

    def initial(self, request: Request, *arguments: Any, **named: Any) -> None:
        if request.method not in self.allowed_methods:
            raise MethodNotAllowed(f"This route takes {', '.join(self.allowed_methods)}.")

    @property
    def allowed_methods(self) -> list[str]:
        return [method for method in super().allowed_methods if method != "OPTIONS"]

    def handle_exception(self, exc: Exception) -> Any:
        if not isinstance(exc, Refusal):
            exc = host_fault_for_visitors(exc) or exc
        if not isinstance(exc, Refusal):
            logger.exception("An API request failed", exc_info=exc)
            exc = ServerError("The server failed. Quote the X-Request-ID header to its operator.")
        return problem_response(exc)

    def finalize_response(self, request: Request, response: Any, *args: Any, **kwargs: Any) -> Any:
        add_never_cache_headers(response)
        if prefers(request, STRICT):
            mark_applied(response, STRICT)
        return super().finalize_response(request, response, *args, **kwargs)


def url_patterns(topics: Iterable[Routes]) -> list[URLPattern]:
    """One view for each path, named after the first endpoint that was declared on it."""
    by_path = defaultdict(list)
    for topic in topics:
        for endpoint in topic.endpoints:
            by_path[endpoint.path].append(endpoint)
    patterns = []
    for route, endpoints in by_path.items():
        methods = {endpoint.method.lower(): _view_method(endpoint) for endpoint in endpoints}
        view: Any = type(endpoints[0].name, (ProblemView,), {**methods, "endpoints": endpoints})
        patterns.append(path(route, view.as_view(), name=endpoints[0].name))
    return patterns


def _view_method(endpoint: Endpoint) -> Callable[..., HttpResponseBase]:
    @schema_for(endpoint)
    def method(view: APIView, request: Request, **arguments: Any) -> HttpResponseBase:
        call = _authorize(endpoint, request._request, arguments)
        if any(isinstance(value, int) and value > LARGEST_INTEGER for value in arguments.values()):
            raise NotFound("No ID is that large.")
        visitors = (
            nullcontext() if endpoint.parties else among_visitors(call.request, call.registry)
        )
        with scope(registry=call.registry), visitors:
            if endpoint.method == "GET":
                return _get(view, endpoint, call, arguments)
            assert isinstance(call, Call)
            return _post(view, endpoint, call, arguments)

    return method


def _check_names(
    view: APIView, endpoint: Endpoint, call: PublicCall, serializer: Any, values: dict[str, Any]
) -> None:
    """The view adds its `headers` to whatever it answers, a refusal or a replay too."""
    reader = serializer(context={"call": call, "route": endpoint.name})
    names = ignored_names(reader, values)
    if names and prefers(call.request, STRICT):
        raise refusal_of(names)
    if names:
        if endpoint.method != "GET":
            refuse_dry_run(reader, values)
        view.headers[IGNORED_HEADER] = ", ".join(names)


def _authorize(endpoint: Endpoint, request: HttpRequest, arguments: dict[str, Any]) -> PublicCall:
    now = timezone.now()
    if not endpoint.parties:
        VISITOR_LIMIT.count_request(client_address(request))
        return PublicCall(
            request, get_or_404(Registry.objects.all(), slug=arguments.pop("registry")), now
        )
    actor: Actor = import_string(settings.API_AUTHENTICATION)(request, now)
    is_write = endpoint.method != "GET"
    actor.require_party(*endpoint.parties)
    actor = actor.admitted_to(request.path_info, to_write=is_write)
    if is_write:
        actor.require(*endpoint.parties)
    return Call(request, actor.registry, now, actor=actor)


def _handle(endpoint: Endpoint, call: PublicCall, arguments: dict[str, Any]) -> Any:
    """Messages, mail and PDFs give the registry's days, as on pages. JSON fields stay in UTC."""
    with timezone.override(call.registry.zone):
        return endpoint.handler(call, **arguments)


def _get(
    view: APIView, endpoint: Endpoint, call: PublicCall, arguments: dict[str, Any]
) -> HttpResponse:
    filters: Any = endpoint.input_serializer
    values = query_values(call.request.GET)
    _check_names(view, endpoint, call, filters, values)
    call.validated_data = filters.read(values)
    result = _handle(endpoint, call, arguments)
    if endpoint.is_list:
        rows = (
            filters.narrow(result, call.validated_data) if isinstance(result, QuerySet) else result
        )
        result = paginate(call.request, rows, call.validated_data, call.now)
    response = _serialize(endpoint, call, result)
    if isinstance(endpoint.serializer, str) and call.request.headers.get("Accept") == BYTES:
        response["Content-Type"] = BYTES
    return response


def _post(view: APIView, endpoint: Endpoint, call: Call, arguments: dict[str, Any]) -> HttpResponse:
    key = call.request.headers.get("Idempotency-Key")
    if key is not None and not is_valid_key(key):
        raise ParseError(
            "An Idempotency-Key has 1 to 255 printable ASCII characters. A UUID will do.",
            code="invalid_idempotency_key",
        )
    json_is_file = endpoint.takes_file and not endpoint.json_serializer
    body = read_body(call.request, endpoint.media_types, json_is_file=json_is_file)
    serializer = (body.media_type == JSON and endpoint.json_serializer) or endpoint.input_serializer
    _check_names(view, endpoint, call, serializer, body.values)
    invalid = None
    try:
        call.validated_data, call.json_body = serializer.read(body.values), body.raw
    except Refusal as refusal:
        invalid = refusal

    def respond() -> HttpResponse:
        try:
            if invalid:
                raise invalid
            return _serialize(endpoint, call, _handle(endpoint, call, arguments))
        except (Busy, StorageUnavailable):
            raise  # The client is to try again, so these must not be kept under its key.
        except Refusal as refusal:
            if "field" in refusal.facts:
                refusal.facts["field"] = serializer.name_of(refusal.facts["field"])
            return problem_response(refusal)

    def finish(response: HttpResponse) -> HttpResponse:
        return endpoint.after(call, response) if endpoint.after else response

    if key is None or not serializer.uses_idempotency_key(body.values):
        return finish(respond())
    if endpoint.before and not invalid:
        endpoint.before(call)
    request = {"key": key, "path": call.request.path, "body_digest": body.fingerprint()}
    respond_once = import_string(settings.API_IDEMPOTENCY)
    return respond_once(call.actor, call.now, respond=respond, finish=finish, **request)


def is_valid_key(key: str) -> bool:
    return 0 < len(key) <= _MAX_IDEMPOTENCY_KEY and key.isascii() and key.isprintable()


def _serialize(endpoint: Endpoint, call: PublicCall, result: Any) -> Any:
    if isinstance(result, HttpResponseBase):
        return result
    serializer = endpoint.response_serializer(result, context={"call": call})
    return json_response(serializer.data, endpoint.statuses[0])
