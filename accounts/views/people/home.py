"""The menu items and to-dos for organizations, people and the registry's settings."""

from collections.abc import Iterator
from datetime import timedelta

from django.db.models import Count, Min

from accounts.access import ADMINISTRATOR, HOLDER, QRE, REGULATOR, WITH_REGULATORS, PageRequest
from accounts.models import ApiKey, Organization, RoleRequest
from accounts.queries.people import visible_assurance_reports
from core.actors import Actor
from core.links import page_url
from core.text import counted
from core.web import home
from core.web.components import Todo
from core.web.navigation import MENU, MenuItem, Section

KEY_EXPIRY_NOTICE = timedelta(days=14)


def _is_owner(actor: Actor) -> bool:
    return actor.is_owner


_SETTINGS = Section.SETTINGS
_MEMBERS, _ADMIN = (HOLDER, QRE, REGULATOR), (ADMINISTRATOR,)
MENU.add(
    MenuItem(Section.ORGANIZATIONS, "Organizations", "accounts:organizations", _ADMIN, 10),
    MenuItem(Section.ORGANIZATIONS, "QRE audit reports", "accounts:assurance", _ADMIN, 20),
    MenuItem(
        _SETTINGS, "Organization", "accounts:own_organization", _MEMBERS, 10, for_inactive=True
    ),
    MenuItem(_SETTINGS, "Members", "accounts:members", _MEMBERS, 20, for_inactive=True),
    MenuItem(_SETTINGS, "Audit and calibration reports", "accounts:assurance", (QRE,), 30),
    MenuItem(
        _SETTINGS, "API keys", "accounts:keys", WITH_REGULATORS, 40, _is_owner, for_inactive=True
    ),
    MenuItem(
        _SETTINGS,
        "Webhooks",
        "accounts:webhooks",
        WITH_REGULATORS,
        42,
        _is_owner,
        for_inactive=True,
    ),
    MenuItem(_SETTINGS, "Registry policy", "accounts:policy", _ADMIN, 10),
    MenuItem(_SETTINGS, "Administrators", "accounts:members", _ADMIN, 20),
    MenuItem(_SETTINGS, "Registry policy", "accounts:policy", _MEMBERS, 70),
    MenuItem(_SETTINGS, "Audit log", "accounts:audit_log", _MEMBERS, 80, _is_owner),
    MenuItem(_SETTINGS, "Audit log", "accounts:audit_log", _ADMIN, 80),
)


@home.todos.register
def applications_to_decide(request: PageRequest) -> Iterator[Todo]:
    if not request.actor.is_administrator:
        return
    applied = Organization.objects.filter(status=Organization.Status.APPLIED)
    waiting = applied.aggregate(count=Count("pk"), since=Min("updated_at"))
    if waiting["count"]:
        yield Todo(
            f"{counted(waiting['count'], 'application')} to decide",
            page_url(request.registry, "accounts:organizations", show="applications"),
            action="Review",
            since=waiting["since"],
        )
    elif not Organization.objects.filter(is_administration=False).exists():
        yield Todo(
            "Bring in the first organizations",
            page_url(request.registry, "accounts:apply"),
            "Send account holders and QREs the address of the application page.",
            tone="info",
        )


@home.todos.register
def role_requests_to_decide(request: PageRequest) -> Iterator[Todo]:
    if not request.actor.is_administrator:
        return
    waiting = RoleRequest.objects.aggregate(count=Count("pk"), since=Min("created_at"))
    if waiting["count"]:
        yield Todo(
            f"{counted(waiting['count'], 'application')} to be both holder and QRE",
            page_url(request.registry, "accounts:organizations", show="applications"),
            action="Review",
            since=waiting["since"],
        )


@home.todos.register
def outstanding_reports(request: PageRequest) -> Iterator[Todo]:
    actor = request.actor
    outstanding = visible_assurance_reports(actor).filter(document=None)
    if actor.is_administrator:
        outstanding = outstanding.filter(due_on__lt=request.registry.today(request.now))
    elif not actor.is_qre:
        return
    found = outstanding.aggregate(count=Count("pk"), due=Min("due_on"))
    if found["count"]:
        reports = counted(found["count"], "audit or calibration report")
        yield Todo(
            f"{reports} overdue from QREs" if actor.is_administrator else f"{reports} to file",
            page_url(request.registry, "accounts:assurance", show="outstanding"),
            due=found["due"],
        )


@home.todos.register
def expiring_keys(request: PageRequest) -> Iterator[Todo]:
    if not request.actor.is_owner:
        return
    today = request.registry.today(request.now)
    for key in ApiKey.objects.filter(
        organization_id=request.actor.organization_id,
        revoked_at=None,
        expires_on__range=(today, today + KEY_EXPIRY_NOTICE),
    ):
        url = page_url(request.registry, "accounts:keys")
        yield Todo(f"The API key “{key.label}” is about to expire", url, due=key.expires_on)
