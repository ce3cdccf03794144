"""The door to every API route: the key, its limit and rights, the scope, and the answer."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.urls import URLPattern, path
from django.utils import timezone
from django.utils.cache import add_never_cache_headers
from django_scopes import scope
from rest_framework.request import Request
from rest_framework.views import APIView

from accounts.access import VISITOR_LIMIT
from accounts.api.idempotency import answer_once, is_valid_key
from accounts.operations.keys import InvalidKey, authenticate_key
from core.actors import Actor
from core.api.answers import BYTES, JSON, Failure, Malformed, MethodNotAllowed, answer, problem
from core.api.bodies import query_values, read_body
from core.api.describing import described
from core.api.lists import page_of
from core.api.routes import Call, Endpoint, PublicCall, Routes, one
from core.errors import Busy, NotFound, Refusal
from core.files import StorageUnavailable
from core.limits import LARGEST_INTEGER
from core.models import Registry
from core.web.throttle import Limit, client_address

logger = logging.getLogger(__name__)

KEY_LIMIT = Limit("api-key", requests=3_000, seconds=60)
BAD_KEY_LIMIT = Limit("bad-api-key", requests=600, seconds=60)


class ProblemView(APIView):
    """Answers whatever goes wrong with a problem document, whatever the client says it accepts."""

    def initial(self, request: Request, *arguments: Any, **named: Any) -> None:
        if request.method not in self.allowed_methods:
            raise MethodNotAllowed(f"This route takes {', '.join(self.allowed_methods)}.")

    @property
    def allowed_methods(self) -> list[str]:
        return [method for method in super().allowed_methods if method != "OPTIONS"]

    def handle_exception(self, exc: Exception) -> Any:
        if not isinstance(exc, Refusal):
            logger.exception("An API request failed", exc_info=exc)
            exc = Failure("The server failed. Quote the X-Request-ID header to its operator.")
        return problem(exc)

    def finalize_response(self, request: Request, response: Any, *args: Any, **kwargs: Any) -> Any:
        add_never_cache_headers(response)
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
    @described(endpoint)
    def method(view: APIView, request: Request, **arguments: Any) -> HttpResponseBase:
        call = _admit(endpoint, request._request, arguments)
        if any(isinstance(value, int) and value > LARGEST_INTEGER for value in arguments.values()):
            raise NotFound("No ID is that large.")
        with scope(registry=call.registry):
            if endpoint.method == "GET":
                return _get(endpoint, call, arguments)
            assert isinstance(call, Call)
            return _post(endpoint, call, arguments)

    return method


def _admit(endpoint: Endpoint, request: HttpRequest, arguments: dict[str, Any]) -> PublicCall:
    now = timezone.now()
    if not endpoint.parties:
        VISITOR_LIMIT.spend(client_address(request))
        return PublicCall(request, one(Registry.objects.all(), slug=arguments.pop("registry")), now)
    actor = _bearer(request, now)
    if endpoint.method == "GET":
        actor.require_party(*endpoint.parties)
    else:
        actor.require(*endpoint.parties)
    return Call(request, actor.registry, now, actor=actor)


def _bearer(request: HttpRequest, now: datetime) -> Actor:
    scheme, _, secret = request.headers.get("Authorization", "").strip().partition(" ")
    try:
        if scheme.lower() != "bearer":
            raise InvalidKey("Send an API key in the header “Authorization: Bearer KEY”.")
        key, actor = authenticate_key(secret.strip(), now)
    except InvalidKey:
        BAD_KEY_LIMIT.spend(client_address(request))
        raise
    request.actor = actor  # type: ignore[attr-defined]
    KEY_LIMIT.spend(key.pk)
    return actor


def _get(endpoint: Endpoint, call: PublicCall, arguments: dict[str, Any]) -> HttpResponse:
    filters: Any = endpoint.given
    call.given = filters.read(query_values(call.request.GET))
    result = endpoint.handler(call, **arguments)
    if endpoint.is_list:
        rows = filters.narrow(result, call.given) if isinstance(result, QuerySet) else result
        result = page_of(call.request, rows, call.given, call.now)
    response = _shaped(endpoint, result)
    if isinstance(endpoint.shape, str) and call.request.headers.get("Accept") == BYTES:
        response["Content-Type"] = BYTES
    return response


def _post(endpoint: Endpoint, call: Call, arguments: dict[str, Any]) -> HttpResponse:
    key = call.request.headers.get("Idempotency-Key")
    if key is not None and not is_valid_key(key):
        raise Malformed(
            "An Idempotency-Key has 1 to 255 printable ASCII characters. A UUID will do.",
            code="invalid_idempotency_key",
        )
    json_is_file = endpoint.takes_file and not endpoint.given_as_json
    body = read_body(call.request, endpoint.media_types, json_is_file=json_is_file)
    given = (body.media_type == JSON and endpoint.given_as_json) or endpoint.given

    def respond() -> HttpResponse:
        try:
            call.given, call.json_body = given.read(body.values), body.raw
            return _shaped(endpoint, endpoint.handler(call, **arguments))
        except (Busy, StorageUnavailable):
            raise  # These ask for the same request again, so they must not be its lasting answer.
        except Refusal as refusal:
            if "field" in refusal.facts:
                refusal.facts["field"] = given.name_of(refusal.facts["field"])
            return problem(refusal)

    if key is None:
        return respond()
    request = {"path": call.request.path, "body_digest": body.fingerprint()}
    return answer_once(call.actor, call.now, key=key, respond=respond, **request)


def _shaped(endpoint: Endpoint, result: Any) -> Any:
    if isinstance(result, HttpResponseBase):
        return result
    return answer(endpoint.answer_shape(result).data, endpoint.statuses[0])
