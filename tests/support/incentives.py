"""Short ways to set an incentive program up and to report to it."""

import itertools
from datetime import date
from decimal import Decimal

from core.files import Attachment
from core.periods import parse_vintage
from incentives.models import Case, Provider
from incentives.operations import payments, providers
from incentives.operations.audits import open_audit, record_audit
from incentives.operations.grading import data_set_of, grade_test_file
from incentives.operations.program import set_program
from incentives.operations.project_import import import_projects
from incentives.operations.steps import take_step
from incentives.rules.application import CONTACTS
from incentives.rules.workflow import STEPS
from intervals.formats.contents import Purpose
from intervals.models import IntervalReport
from tests.intervals.samples import as_edi, enveloped, month
from tests.support.intervals import load, solar_unit

CONTACT_DETAILS = {"address": "1 Mill Road"} | {
    f"{contact}_{part}": value
    for contact in CONTACTS
    for part, value in {"name": "Desk", "phone": "555 0100", "email": "desk@qre.example"}.items()
}
BOND = providers.Bond(Decimal(25_000), date(2099, 1, 1), Attachment("bond.pdf", b"%PDF"))
_references = itertools.count(1)


def hourly_unit(world, number=1, **fields):
    return solar_unit(world, number, interval_minutes=60, **fields)


def enroll(world, *numbers, rate="0.39", first="2024-01", expected=500, term=60, tolerance=30):
    """Takes these units over, so that their QRE is qualified."""
    rows = "".join(f"{n},{rate},{first},{expected},{term},{tolerance}\n" for n in numbers)
    data = f"generator_id,rate,first_month,expected_kwh,term_months,tolerance_pct\n{rows}"
    import_projects(actor=world.admin, now=world.at("2024-01-01"), name="p.csv", data=data.encode())
    return Provider.objects.get(organization=world.qre.organization_id)


def month_as_edi(vintage, kwh, number=1, minutes=60):
    """It adds up to exactly `kwh`, and is a correction if the month has been reported."""
    first = parse_vintage(vintage)
    series = month(first.month, year=first.year, minutes=minutes)
    each, rest = divmod(int(Decimal(str(kwh)) * 1_000_000), len(series))
    for index in range(len(series)):
        series.values[index] = each + (index < rest)
    earlier = IntervalReport.objects.filter(
        unit__generator_id=number, vintage=first, status="current", report__withdrawn=False
    ).first()
    return as_edi(
        series,
        unit_id=f"PV-{number}",
        meter_number=f"M-{number}",
        reference=f"R{next(_references)}",
        **({"purpose": Purpose.CORRECTION, "corrects": earlier.reference} if earlier else {}),
    )


def send(world, vintage, kwh, number=1, on="2024-07-03", by=None):
    (report,) = load(world, month_as_edi(vintage, kwh, number), on=on, by=by).reports
    assert report.accepted, report.failed_checks
    return report


def applicant(world, on="2024-06-03"):
    set_program(actor=world.admin, now=world.at(on), is_on=True)
    return providers.apply(
        actor=world.qre, now=world.at(on), contacts=CONTACT_DETAILS, bond=BOND, signed_by="Owner"
    )


def candidate(world, on="2024-06-03"):
    """A provider, numbered 42, that has the data transfer test before it."""
    pk = applicant(world, on).pk
    return providers.accept_application(
        actor=world.admin, now=world.at(on), provider_pk=pk, number="42"
    )


def answer_to_test(world, provider, change=lambda series: series):
    sets = [
        as_edi(
            change(meter.series),
            unit_id=meter.project_id,
            meter_number=meter.meter_number,
            cycle=meter.cycle,
            control=meter.cycle,
        )
        for meter in data_set_of(world.registry, provider)
    ]
    return enveloped(*sets, is_test=True)


def grade(world, text, on="2024-06-05"):
    return grade_test_file(actor=world.qre, now=world.at(on), name="t.edi", data=text.encode())


def prepare(world, on="2024-07-07"):
    return payments.prepare_payments(actor=world.admin, now=world.at(on))


def approve(world, run, on="2024-07-08"):
    run.refresh_from_db()
    return payments.approve_run(
        actor=world.admin, now=world.at(on), number=run.number, revision=run.revision
    )


def release_all(world, run):
    pks = list(run.lines.filter(status="withheld").values_list("pk", flat=True))
    payments.release_lines(
        actor=world.admin,
        now=world.at("2024-07-08"),
        number=run.number,
        line_pks=pks,
        reason="Checked",
    )


def step(world, matter, key, on="2024-08-01", **options):
    actor = world.qre if STEPS[key].party == "qre" else world.admin
    where = {"case_pk" if isinstance(matter, Case) else "provider_pk": matter.pk}
    return take_step(actor=actor, now=world.at(on), key=key, note="Because", **where, **options)


def audit(world, provider, vintage, found_kwh, provider_error=True):
    acting = {"actor": world.admin, "now": world.at("2024-07-10")}
    month, wh = parse_vintage(vintage), int(Decimal(found_kwh) * 1_000)
    case = open_audit(**acting, provider_pk=provider.pk, generator_id=1, month=month)
    return record_audit(**acting, case_pk=case.pk, audited_wh=wh, provider_error=provider_error)


def lines(run):
    return [
        (line.month.month, line.status, str(line.amount))
        for line in run.lines.order_by("project", "month")
    ]


def on_report(world, operation, report, actor, **options):
    posted = report.report
    now = world.at("2024-07-07")
    operation(actor=actor, now=now, report_pk=posted.pk, revision=posted.revision, **options)
