"""What the upload pages share."""

from django.http import HttpRequest
from django.utils.safestring import SafeString

from core.text import counted
from core.web.tones import Tone, badge
from generation.models import Upload
from generation.results import describe_counts
from generation.rules.outcomes import Outcome

_TONES: dict[str, Tone] = {
    Upload.State.QUEUED: "wait",
    Upload.State.AWAITING_CHOICE: "warn",
    Upload.State.CHECKED: "info",
    Upload.State.DONE: "good",
    Upload.State.FATAL: "bad",
}


def state_badge(upload: Upload) -> SafeString:
    """A file with dropped rows is never shown as a plain success."""
    dropped = dropped_rows(upload.counts)
    if upload.state == Upload.State.DONE and dropped:
        if dropped == sum(upload.counts.values()):
            return badge(upload.state, "No row loaded", "bad")
        return badge(upload.state, "Partly loaded", "warn")
    return badge(upload.state, upload.get_state_display(), _TONES[upload.state])


def summary(upload: Upload) -> str:
    if upload.state == Upload.State.FATAL:
        return counted(upload.error_count, "error")
    if upload.state == Upload.State.DONE:
        return describe_counts(upload.counts)
    if upload.state == Upload.State.QUEUED:
        return ""
    return f"{counted(sum(upload.counts.values()), 'row')}, none posted"


def dropped_rows(counts: dict[str, int]) -> int:
    return counts.get(Outcome.REJECTED, 0) + counts.get(Outcome.CANCELLED, 0)


def asked_format(request: HttpRequest) -> str:
    return "xlsx" if request.GET.get("format") == "xlsx" else "csv"
