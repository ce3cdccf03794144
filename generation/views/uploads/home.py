"""Menu items and home page entries for the upload pages."""

from collections.abc import Iterator

from django.db.models import Count, Min
from django.utils import timezone

from accounts.access import ADMINISTRATOR, HOLDER, QRE, PageRequest
from core.actors import Actor
from core.links import page_url
from core.text import counted
from core.web import home
from core.web.components import Todo
from core.web.navigation import MENU, MenuItem, Section
from generation.models import ExceptionReport, Upload
from generation.queries.entry import self_reporting_units
from generation.queries.uploads import may_load, open_question


def _self_reports(actor: Actor) -> bool:
    today = actor.registry.today(timezone.now())
    return not actor.is_administrator and self_reporting_units(actor, today).exists()


def open_choices(request: PageRequest) -> Iterator[Todo]:
    waiting = Upload.objects.filter(
        organization=request.actor.organization_id, state=Upload.State.AWAITING_CHOICE
    )
    for upload in waiting.order_by("queued_at")[:5]:
        yield Todo(
            f"{upload.name} awaits your choice",
            page_url(request.registry, "generation:upload", upload.pk),
            detail=f"{open_question(upload)}. Nothing from it is posted until you choose.",
            action="Choose",
            since=request.registry.today(upload.received_at),
            tone="warn",
        )


def unread_exceptions(request: PageRequest) -> Iterator[Todo]:
    if not request.actor.is_administrator:
        return
    unread = ExceptionReport.objects.filter(reviewed_at=None)
    found = unread.aggregate(count=Count("pk"), since=Min("filed_at"))
    if found["count"]:
        yield Todo(
            f"{counted(found['count'], 'exception report')} to read",
            page_url(request.registry, "generation:exceptions", status="unread"),
            detail="Data was sent for units that the sender does not report for.",
            action="Read",
            since=request.registry.today(found["since"]),
        )


_TABS = (
    ("Meter Data Loading", "generation:load", may_load),
    ("Self-Reporting", "generation:self_reporting", _self_reports),
    ("Upload history", "generation:uploads", may_load),
)
# Sending data is a QRE's main job, and for the others an occasional one.
for place, (label, name, shown) in enumerate(_TABS):
    MENU.add(
        MenuItem(Section.UPLOADS, label, name, (QRE,), 10 + place, shown),
        MenuItem(Section.GENERATION, label, name, (HOLDER, ADMINISTRATOR), 60 + place, shown),
    )
MENU.add(
    MenuItem(Section.GENERATION, "Exception reports", "generation:exceptions", (ADMINISTRATOR,), 70)
)
home.todos.add(open_choices, unread_exceptions)
