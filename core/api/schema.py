"""An endpoint's part of the OpenAPI schema."""

import inspect
from collections.abc import Callable
from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiExample, OpenApiParameter, OpenApiResponse, extend_schema

from core.api.ignored import IGNORED_HEADER, STRICT
from core.api.parsers import MULTIPART
from core.api.responses import BYTES, JSON, PROBLEM_JSON, ProblemSerializer
from core.api.routes import Endpoint
from core.api.serializers import InputSerializer
from core.rights import listed_need

_ALWAYS = {
    400: "A parameter, a header or the body cannot be read.",
    404: "There is no such object, or it is somebody else's.",
    422: "A value is not acceptable, or a name is unknown and handling is strict.",
    429: "Too many requests. Wait for Retry-After seconds.",
}
_WITH_A_KEY = {401: "No valid key.", 403: "The key's role or limits lack this action."}
_ON_POST = {
    409: "A conflict with the present state.",
    413: "The body is past a limit.",
    415: "The body is of a type that this route does not take.",
    422: "A name, a value or a file is not acceptable, or the idempotency key had another body.",
}
_WITH_A_FILE = {503: "The file could not be stored. Send it again later."}
_SUCCESSES = {200: "Done.", 201: "Created.", 202: "Not finished. Poll the Location."}

_IDEMPOTENCY_KEY = OpenApiParameter(
    "Idempotency-Key",
    {"type": "string", "maxLength": 255},
    OpenApiParameter.HEADER,
    description="A repeat with the same key and body gets the first answer and changes nothing.",
)
_PREFER = OpenApiParameter(
    "Prefer",
    str,
    OpenApiParameter.HEADER,
    description=f"With `{STRICT}`, an unknown name is refused, not listed in `{IGNORED_HEADER}`.",
)
_RETRY_AFTER = OpenApiParameter("Retry-After", int, OpenApiParameter.HEADER, response=[429])
_LOCATION = OpenApiParameter("Location", str, OpenApiParameter.HEADER, response=[202])


def schema_for(endpoint: Endpoint) -> Callable[[Any], Any]:
    summary, _, details = inspect.cleandoc(endpoint.summary).partition("\n\n")
    is_post = endpoint.method == "POST"
    parameters: list[Any] = [_RETRY_AFTER, _LOCATION, _PREFER, *endpoint.parameters]
    if is_post:
        parameters.append(_IDEMPOTENCY_KEY)
    elif endpoint.input_serializer is not InputSerializer:
        parameters.append(endpoint.input_serializer)
    example = endpoint.example and OpenApiExample(
        "Example", dict(endpoint.example), request_only=True, media_type=JSON
    )
    return extend_schema(
        operation_id=endpoint.name,
        summary=summary.removesuffix("."),
        description=f"{details}\n\n{_audience(endpoint)}".strip(),
        tags=[endpoint.tag],
        auth=[{"key": []}] if endpoint.parties else [{}],  # type: ignore[list-item]
        parameters=parameters,
        request=_request(endpoint) if is_post else None,
        responses=_responses(endpoint),
        examples=[example] if example else [],
    )


def _audience(endpoint: Endpoint) -> str:
    if not endpoint.parties:
        return "Needs no key."
    who = " or ".join(str(party.label) for party in endpoint.parties)
    need = listed_need(endpoint.path)
    has_topic = need and need.topics and not need.anyone_reads
    return f"For {who}. Topic: {need}." if has_topic else f"For {who}."


def _request(endpoint: Endpoint) -> dict[str, Any] | None:
    if endpoint.takes_file:
        return {
            MULTIPART: endpoint.input_serializer,
            JSON: endpoint.json_serializer or OpenApiTypes.OBJECT,
        }
    return (
        None if endpoint.input_serializer is InputSerializer else {JSON: endpoint.input_serializer}
    )


def _responses(endpoint: Endpoint) -> dict[Any, OpenApiResponse]:
    body, media_types = endpoint.response_serializer, [JSON]
    if isinstance(endpoint.serializer, str):
        # Some client generators skip a response unless they know one of its media types.
        body, media_types = OpenApiTypes.BINARY, [endpoint.serializer, BYTES]
    other_bodies = {200: endpoint.dry_run_serializer, 202: endpoint.queued_serializer}
    problems = {
        **_ALWAYS,
        **(_WITH_A_KEY if endpoint.parties else {}),
        **(_ON_POST if endpoint.method == "POST" else {}),
        **(_WITH_A_FILE if endpoint.takes_file else {}),
    }
    return {
        **{
            (status, media_type): OpenApiResponse(
                other_bodies.get(status) or body, _SUCCESSES[status]
            )
            for status in endpoint.statuses
            for media_type in media_types
        },
        **{
            (s, PROBLEM_JSON): OpenApiResponse(ProblemSerializer, problems[s])
            for s in sorted(problems)
        },
    }
