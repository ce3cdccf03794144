from collections import defaultdict
from datetime import date

from django.db.models import QuerySet

from accounts.models import Membership, Organization, Oversight, Program
from accounts.operations.regulators import KINDS
from accounts.rules.fuels import FuelPolicy
from certificates.models import ApprovalRule, Balance, OutsideRegistry, SubAccount
from certificates.rules.records import IN_CIRCULATION
from core.models import Registry
from core.policy import SETTINGS
from takeover import tables
from takeover.queries.leaving.rows import Rows, Tables, pick, status


def closed_with_certificates() -> QuerySet[Organization]:
    """Late data has earned them some. An import refuses that, so they leave as suspended."""
    spendable = Balance.objects.filter(state__in=IN_CIRCULATION, quantity__gt=0)
    closed = Organization.objects.filter(status=Organization.Status.CLOSED)
    return closed.filter(pk__in=spendable.values("holder")).order_by("name")


def party_tables(registry: Registry) -> Tables:
    admitted = Organization.objects.filter(status__in=tables.ORGANIZATION_STATUSES)
    programs = pick(Program.objects.all(), "code", "name", "is_active")
    yield tables.POLICY, _policy(registry)
    yield tables.PROGRAMS, (row | {"status": status(row["is_active"])} for row in programs)
    outside = pick(OutsideRegistry.objects.all(), "short_name", at="created_at")
    yield tables.OUTSIDE_REGISTRIES, (r | {"listed_on": registry.today(r["at"])} for r in outside)
    yield tables.ORGANIZATIONS, _organizations(admitted.filter(is_administration=False))
    yield tables.USERS, _users(admitted)
    accounts = SubAccount.objects.filter(holder__in=admitted)
    yield (
        tables.SUB_ACCOUNTS,
        pick(accounts, "name", account_holder="holder__name", default="is_default"),
    )


def _policy(registry: Registry) -> Rows:
    for key in SETTINGS:
        value = getattr(registry, key)
        yield {"setting": key, "value": "none" if value is None else value}
    for first, fuels in FuelPolicy(registry.fuel_policy).spans:
        since = first if first > date.min else None
        yield {"setting": tables.EARNING_FUELS, "value": sorted(fuels), "first_vintage": since}


def _organizations(organizations: QuerySet[Organization]) -> Rows:
    overseen = defaultdict(list)
    for regulator, code in Oversight.objects.values_list("regulator", "program__code"):
        overseen[regulator].append(code)
    limits = dict(ApprovalRule.objects.values_list("holder", "above"))
    suspended = set(closed_with_certificates().values_list("pk", flat=True))
    for row in organizations.order_by("pk").values():
        if row["id"] in suspended:
            row["status"] = Organization.Status.SUSPENDED.value
        roles = {role: True for role in ("is_holder", "is_qre", "is_regulator") if row[role]}
        kind = next(kind for kind, own in KINDS.items() if own == roles)
        pk = row["id"]
        yield row | {"kind": kind, "programs": overseen[pk], "approval_above": limits.get(pk)}


def _users(organizations: QuerySet[Organization]) -> Rows:
    members = Membership.objects.filter(organization__in=organizations, user__is_active=True)
    for each in members.select_related("user", "organization").order_by("pk").iterator():
        own = each.organization
        name = tables.ADMINISTRATOR if own.is_administration else own.name
        person = {"email": each.user.email, "name": each.user.name}
        yield person | {"organization": name, "role": each.role, **each.limits}
