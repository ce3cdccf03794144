"""How a route that takes a file responds while the file is in the queue."""

import json
from collections.abc import Callable
from typing import Any

from django.http import HttpResponse
from django.urls import reverse
from drf_spectacular.utils import OpenApiParameter

from core.api.preferences import prefers
from core.api.responses import json_response
from core.api.routes import Call
from core.files import write_file
from generation.models import Upload
from generation.operations.entrance import is_large
from generation.operations.queue import wait_for
from generation.queries.uploads import require_may_load

_POLL_SECONDS = 2
_ASYNC = "respond-async"
_PREFER = OpenApiParameter(
    "Prefer",
    str,
    OpenApiParameter.HEADER,
    description=f"With `{_ASYNC}`, interval data over 1 MB gives 202 and a `Location` to poll. "
    "With `handling=strict`, an unknown name is refused.",
)


def queued_response(call: Call, upload: Upload) -> HttpResponse:
    response = json_response({"id": upload.pk, "state": Upload.State.QUEUED}, 202)
    response["Retry-After"] = _POLL_SECONDS
    return with_location(call, upload, response)


def with_location(call: Call, upload: Upload, response: HttpResponse) -> HttpResponse:
    if upload.pk:
        location = reverse("api:get_upload", args=[upload.pk])
        response["Location"] = call.request.build_absolute_uri(location)
    return response


def takes_upload(respond: Callable[[Call, Upload], HttpResponse]) -> dict[str, Any]:
    """A route's options. `respond` is for an upload that was queued, and has finished."""

    def wait(call: Call, response: HttpResponse) -> HttpResponse:
        if response.status_code != 202:
            return response
        if prefers(call.request, _ASYNC):
            response["Preference-Applied"] = _ASYNC
            return response
        upload = Upload.objects.select_related("file").get(pk=json.loads(response.content)["id"])
        # API v1 gives 202 unasked only for a large meter file.
        if upload.kind == Upload.Kind.FILE and upload.file and is_large(upload.file.size):
            return response
        wait_for(upload)
        return response if upload.state == Upload.State.QUEUED else respond(call, upload)

    return {"takes_file": True, "before": _write_early, "after": wait, "parameters": [_PREFER]}


def _write_early(call: Call) -> None:
    """On SQLite an idempotency key's transaction is the lock, so the bytes are stored before it."""
    require_may_load(call.actor)
    if not call.validated_data.get("dry_run"):
        file = call.validated_data.get("file")
        write_file(call.registry, call.now, "", file.data if file else call.json_body)
