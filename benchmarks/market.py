"""A made-up registry of any size, filled through the real operations."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from random import Random

from django.db import connection
from django_scopes import scope

from accounts.actors import actor_for, administration_of, member_actor
from accounts.imports.operation import import_units
from accounts.models import Designation, Membership, Organization, Unit
from accounts.operations.registries import create_registry
from accounts.operations.users import create_user
from certificates.operations.forwards import decide_forward_transfer, offer_forward_transfer
from certificates.operations.issuance import issue_certificates
from core.actors import Actor, Route
from core.models import Registry
from core.periods import add_months, format_day, month_end
from generation.models import UNISSUED, Report
from generation.operations.entrance import load_file
from generation.operations.fuels import set_fuel_percentages
from generation.operations.loading import LoadOptions

_FUELS = ("solar", "wind", "hydro", "biomass")
_STATES = ("CA", "OR", "WA", "NV", "AZ")


@dataclass
class Market:
    """One QRE reports every unit. Each organization has one member, who is mailed."""

    registry: Registry
    units: int
    admin: Actor
    qre: Actor
    holders: list[Actor]

    def meter_file(
        self, months: list[date], revision: int = 1, units: range | None = None
    ) -> bytes:
        """Every figure differs from that of the revision before."""
        random = Random(str(months[0]))
        periods = [f"{m:%m/%Y},{format_day(m)},{format_day(month_end(m))}" for m in months]
        lines = [
            f"U{unit},{period},{(random.randrange(3_000_000) + revision) / 1_000:.3f}"
            for unit in units or range(self.units)
            for period in periods
        ]
        return "\n".join(["UNITID,Vintage,BeginDate,EndDate,TotalMWh", *lines]).encode()

    def after(self, month: date, days: int) -> datetime:
        return self.registry.noon(month_end(month) + timedelta(days=days))

    def next_month(self) -> date:
        """The month after the latest reported one."""
        with scope(registry=self.registry):
            return add_months(Report.objects.latest("vintage").vintage, 1)

    def load(self, data: bytes, last_month: date) -> int:
        result = load_file(
            actor=self.qre,
            now=self.after(last_month, 1),
            name="meters.csv",
            data=data,
            options=LoadOptions(),
        )
        counts = result.upload.counts if result.upload else {}
        if result.errors or counts.get("posted") != len(result.verdicts):
            raise RuntimeError(f"Not every row posted: {counts} {result.errors[:3]}")
        return len(result.verdicts)

    def give_fuels(self, last_month: date) -> None:
        """What the holders of units with several fuels must do before a run."""
        now, shares = (
            self.after(last_month, 2),
            {"biomass": Decimal(80), "natural_gas": Decimal(20)},
        )
        with scope(registry=self.registry):
            mixed = Unit.objects.exclude(other_fuels=[])
            due = Report.objects.filter(UNISSUED, unit__in=mixed, fuel_percentages__isnull=True)
            for pk, revision in due.values_list("pk", "revision"):
                set_fuel_percentages(
                    actor=self.admin, now=now, report_pk=pk, revision=revision, percentages=shares
                )
        settle()

    def issue(self, last_month: date) -> int:
        run = issue_certificates(actor=self.admin, now=self.after(last_month, 15))
        if run is None:
            raise RuntimeError("Nothing was issued.")
        return run.reports


def months_from(first: date, count: int) -> list[date]:
    return [add_months(first, offset) for offset in range(count)]


def new_market(slug: str, units: int, units_per_holder: int = 20, *, mixed: bool = False) -> Market:
    """`units` counts meters. `mixed` adds shared meters, groups, fuels and forward transfers."""
    now = datetime.fromisoformat("2000-01-01T00:00Z")
    registry = create_registry(
        now=now,
        slug=slug,
        short_name=slug.upper(),
        preset="nar",
        policy={"adjustment_limit_days": None, "group_limit_mw": 50 if mixed else 1},
    )
    rows = [row for n in range(units) for row in _units_on(n, units, units_per_holder, mixed)]
    header = {name: None for row in rows for name in row}
    lines = [",".join(header), *(",".join(str(r.get(name, "")) for name in header) for r in rows)]
    with scope(registry=registry):
        operator = actor_for(administration_of(registry), "Benchmark", Route.COMMAND)
        import_units(actor=operator, now=now, name="units.csv", data="\n".join(lines).encode())
        for organization in Organization.objects.select_related("registry"):
            actor = actor_for(organization, "Benchmark", Route.COMMAND)
            create_user(actor=actor, now=now, email=f"{organization.pk}@{slug}.example")
    market = open_market(slug)
    if mixed:
        _agree_forward_transfers(market, now)
    settle()
    return market


def _units_on(n: int, meters: int, units_per_holder: int, mixed: bool) -> list[dict[str, object]]:
    unit: dict[str, object] = {
        "generator_id": n + 1,
        "unit_id": f"U{n}",
        "name": f"Unit {n}",
        "account_holder": f"Holder {n // units_per_holder}",
        "reporting_entity": "Reporter",
        "state": _STATES[n % 5],
        "fuel": _FUELS[n % 4],
        "technology": "Turbine",
        "nameplate_mw": 10,
        "capacity_factor": 0.5,
        "commenced": "1999-01-01",
    }
    if mixed and n % 20 == 1:
        unit["primary"] = n + 1
        return [unit, unit | {"generator_id": meters + n, "unit_id": f"S{n}"}]
    if mixed and 2 <= n % 100 <= 6:
        group = 2 * meters + 1 + n // 100
        unit |= {"state": "CA", "fuel": "solar", "group": group, "group_name": f"Group {group}"}
    if mixed and n % 200 == 7:
        unit["other_fuels"] = "natural_gas"
    return [unit]


def _agree_forward_transfers(market: Market, now: datetime) -> None:
    """Each holder but the last sells half of one unit's certificates to the next."""
    with scope(registry=market.registry):
        units = dict(
            Unit.objects.order_by("generator_id").values_list("holder", "pk")[: market.units]
        )
    for seller, buyer in pairwise(market.holders):
        order = offer_forward_transfer(
            actor=seller,
            now=now,
            unit_pk=units[seller.organization_id],
            receiver_id=buyer.organization_id,
            first_vintage=now.date(),
            percentage=Decimal(50),
        )
        decide_forward_transfer(actor=buyer, now=now, forward_id=order.pk, action="accept")


def open_market(slug: str) -> Market:
    registry = Registry.objects.get(slug=slug)
    with scope(registry=registry):
        members = Membership.objects.select_related("user", "organization__registry")
        actors = [member_actor(member) for member in members.order_by("organization")]
        units = Designation.objects.filter(qre_unit_id__startswith="U").count()
    qre = next(actor for actor in actors if actor.is_qre)
    return Market(registry, units, actors[0], qre, [actor for actor in actors if actor.is_holder])


def settle() -> None:
    """Do now what autovacuum would have done by the next month, and not during a measurement."""
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")
