"""How a report's status looks, on any page."""

from django.utils.safestring import SafeString

from core.models import Registry
from core.web.tones import Tone, badge
from generation.models import Report
from generation.rules.review import Status, status_label

TONES: dict[str, Tone] = {
    Status.REGISTRY_ACCEPTED: "info",
    Status.HOLDER_ACCEPTED: "good",
    Status.HOLDER_DISPUTED: "warn",
    Status.PENDING: "wait",
    Status.ADMIN_ACCEPTED: "good",
    Status.ADMIN_DISPUTED: "warn",
    Status.ADMIN_ADJUSTED: "good",
}


def status_badge(report: Report, registry: Registry) -> SafeString:
    if report.withdrawn:
        return badge("withdrawn")
    return named_badge(report.status, registry)


def named_badge(status: str, registry: Registry) -> SafeString:
    return badge(status, status_label(status, registry.short_name), TONES[status])
