"""Where interval data shows in the rest of the site, and the tabs of its own lists."""

from collections.abc import Iterator

from accounts.access import PageRequest
from accounts.models import Unit
from core.web.links import page_url
from core.web.parts import Action, Tab
from intervals.queries.reports import visible_reports

_LISTS = {"reports": "Reports", "uploads": "Files", "grants": "Approvals and exceptions"}


def tabs(request: PageRequest, current: str) -> list[Tab]:
    return [
        Tab(label, page_url(request.registry, f"intervals:{name}"), name == current)
        for name, label in _LISTS.items()
    ]


def upload_actions(request: PageRequest) -> list[Action]:
    actor = request.actor
    if actor.can_write and (actor.is_qre or actor.is_administrator):
        return [Action("Upload a file", page_url(request.registry, "generation:load"), "primary")]
    return []


def unit_tabs(request: PageRequest, unit: Unit) -> Iterator[Tab]:
    if request.actor.is_administrator or visible_reports(request.actor).filter(unit=unit).exists():
        yield Tab("Interval data", page_url(request.registry, "intervals:reports", unit=unit.pk))
