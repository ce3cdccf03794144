"""The registry and the oracle, set up alike, and the comparison of the two."""

from collections import Counter
from decimal import Decimal
from itertools import count

from django.utils import timezone

from certificates.models import Carry, Holding
from core.errors import Refusal
from generation.models import Report
from incentives.models import Provider
from incentives.queries.payments import approved_lines
from tests.machine import oracle_payments, oracle_reports
from tests.machine.oracle_certificates import Books
from tests.machine.oracle_corrections import Corrections
from tests.machine.oracle_groups import Groups
from tests.machine.oracle_registers import ReadMeter
from tests.machine.oracle_reports import ADMIN, Meter, first_day, last_day
from tests.support.api import Api
from tests.support.incentives import enroll

HOLDERS = ("holder", "buyer", "trader")
GROUPABLE = ("alone", "roof")
PAID = ("alone", "shared", "old")
QRES = oracle_payments.PROVIDERS


def month_of(day):
    return (day.year - 2024) * 12 + day.month - 1


def lot_of(batch):
    return batch.unit.name, batch.fuel, month_of(batch.vintage)


class Scene:
    def __init__(self, world, random, clock, folder):
        self.world, self.random, self.clock, self.folder = world, random, clock, folder
        self.meters = {
            "alone": Meter({"alone": 0}, self_reports=True),
            "shared": Meter({"shared": 0, "second": 0, "late": 1}, qres={0: "other qre"}),
            "mixed": Meter({"mixed": 0, "twin": 0}, ("biomass", "biogas", "natural_gas")),
            "read": ReadMeter({"read": 0}, self_reports=True),
            "roof": Meter({"roof": 0}),
            "old": Meter({"old": 0, "older": 0}, issued_through=2),
        }
        self.groups = Groups()
        self.books, self.corrections = Books(), Corrections()
        self.payments = oracle_payments.Payments([self.meters[name] for name in PAID])
        self.arrivals, self.seen, self.log = count(1), Counter(), []
        # What has been begun and not finished.
        self.uploads, self.offers, self.orders, self.run = {}, {}, {}, None
        self.edi_originals, self.plain_voids, self.requests = {}, [], {}
        self._set_up_registry()

    def _set_up_registry(self):
        world = self.world
        world.set_policy(
            issue_after_days=oracle_reports.ISSUE_AFTER_DAYS,
            review_days=oracle_reports.REVIEW_DAYS,
            interval_deadline_days=3_000,
            adjustment_limit_days=None,
        )
        self.actors = {ADMIN: world.admin, "holder": world.holder, "qre": world.qre}
        self.actors |= {name: world.organization(name, is_holder=True) for name in HOLDERS[1:]}
        self.actors[QRES[1]] = world.organization(QRES[1], is_qre=True)
        self.names = {actor.organization_id: name for name, actor in self.actors.items()}
        self.apis = {name: Api(actor) for name, actor in self.actors.items()}
        for name in HOLDERS:
            self.actors[f"{name}'s second"] = world.person(self.actors[name], f"{name}2", "member")
        self.units = {}
        for meter in self.meters.values():
            for name, month in meter.commenced.items():
                number = len(self.units) + 1
                self.units[name] = world.unit(
                    name,
                    name=name,
                    generator_id=number,
                    meter_number=f"M{number}",
                    qre=self.actors[meter.qres[0]],
                    nameplate_mw=Decimal("0.1"),
                    interval_minutes=60,
                    commenced=first_day(month),
                    issued_through=meter.issued_through and last_day(meter.issued_through),
                    fuel=meter.fuels[0],
                    other_fuels=meter.fuels[1:],
                    unit_class="I" if meter.self_reports else "A",
                )
            world.share_meter(*(self.units[name] for name in meter.commenced))
        enroll(
            world,
            *(
                self.units[u].generator_id
                for meter in self.payments.meters
                for u in meter.commenced
            ),
            rate=oracle_payments.RATE,
            expected=oracle_payments.EXPECTED_WH // 1_000,
            tolerance=oracle_payments.TOLERANCE_PCT,
        )
        self.providers = {self.names[p.organization_id]: p.pk for p in Provider.objects.all()}

    @property
    def now(self):
        return timezone.now()

    @property
    def today(self):
        return self.now.date()

    @property
    def months_over(self):
        return month_of(self.today)

    def pick(self, options):
        options = list(options)
        return self.random.choice(options) if options else None

    def chance(self, probability):
        return self.random.random() < probability

    def do(self, who, operation, **arguments):
        return operation(actor=self.actors[who], now=self.now, **arguments)

    def attempt(self, who, operation, **arguments):
        """Whether it was done."""
        try:
            self.result = self.do(who, operation, **arguments)
        except Refusal as refusal:
            self.result = refusal
            self.log.append(f"  {who} is refused: {refusal}")
            self.seen[f"{operation.__name__} refused"] += 1
            return False
        self.seen[operation.__name__] += 1
        return True

    def report(self, meter, month):
        """The arguments that name a report as it stands."""
        report = Report.objects.get(unit=self.units[meter], vintage=first_day(month))
        return {"report_pk": report.pk, "revision": report.revision}

    def compare(self):
        reports = Report.objects.select_related("unit")
        assert {
            (r.unit.name, month_of(r.vintage)): (r.wh, r.status, r.is_issued) for r in reports
        } == {
            (name, month): (figure.wh, figure.status, figure.is_issued)
            for name, meter in self.meters.items()
            for month, figure in meter.figures.items()
        }

        held = Counter()
        for holding in Holding.objects.select_related("batch__unit"):
            held[lot_of(holding.batch), self.names[holding.holder_id], holding.state] += (
                holding.quantity
            )
        assert held == self.books.held
        carried = Carry.objects.values_list("unit__name", "fuel", "wh")
        assert Counter({(unit, fuel): wh for unit, fuel, wh in carried}) == self.books.carry

        paid = Counter()
        fields = ("project__unit__name", "month", "holder", "cents")
        for unit, month, payee, cents in approved_lines().values_list(*fields):
            paid[unit, month_of(month), self.names[payee]] += cents
        assert paid == self.payments.paid
