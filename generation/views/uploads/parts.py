"""What the upload pages share."""

from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.safestring import SafeString

from accounts.access import PageRequest
from core.links import page_url
from core.text import counted
from core.web.tones import Tone, badge
from generation.models import Upload

_TONES: dict[str, Tone] = {
    Upload.State.QUEUED: "wait",
    Upload.State.AWAITING_CHOICE: "warn",
    Upload.State.CHECKED: "info",
    Upload.State.DONE: "good",
    Upload.State.FATAL: "bad",
}
_NOTHING_PASSED: dict[str, str] = {
    Upload.Kind.FILE: "No row loaded",
    Upload.Kind.TYPED: "No row loaded",
    Upload.Kind.IMPORTED: "No row loaded",
    Upload.Kind.INTERVALS: "No report loaded",
    Upload.Kind.TEST: "Test failed",
}


def state_badge(upload: Upload) -> SafeString:
    """An upload that was only partly loaded is never shown as a plain success."""
    if upload.state == Upload.State.DONE:
        if upload.acceptance == Upload.Acceptance.NONE:
            return badge(upload.state, _NOTHING_PASSED.get(upload.kind, "Not loaded"), "bad")
        if upload.acceptance == Upload.Acceptance.SOME:
            return badge(upload.state, "Partly loaded", "warn")
        if upload.kind == Upload.Kind.TEST:
            return badge(upload.state, "Test passed", "good")
    return badge(upload.state, upload.get_state_display(), _TONES[upload.state])


def summary(upload: Upload) -> str:
    if upload.state == Upload.State.FATAL:
        return counted(upload.error_count, "error")
    if upload.state == Upload.State.DONE:
        return upload.summary
    if upload.state == Upload.State.QUEUED:
        return ""
    return f"{counted(sum(upload.counts.values()), 'row')}, none posted"


def recent_uploads(uploads: QuerySet[Upload]) -> list[tuple[Upload, SafeString, str]]:
    """The rows of `generation/uploads/recent.html`."""
    latest = uploads.defer("errors", "notes").order_by("-received_at", "-pk")[:5]
    return [(upload, state_badge(upload), summary(upload)) for upload in latest]


def history_url(request: PageRequest, **filters: str) -> str:
    """The redirect target for an old list's URL. Keeps its search, date and download parameters."""
    asked = {key: request.GET[key] for key in ("q", "since", "download") if key in request.GET}
    return page_url(request.registry, "generation:uploads", **filters, **asked)


def asked_format(request: HttpRequest) -> str:
    return "xlsx" if request.GET.get("format") == "xlsx" else "csv"
