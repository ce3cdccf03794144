"""Audits and payment runs."""

from incentives.models import PaymentLine
from incentives.operations.audits import open_audit, record_audit
from incentives.operations.payments import approve_run, prepare_payments, release_lines
from tests.machine.oracle_payments import PROVIDERS
from tests.machine.oracle_reports import ADMIN, first_day
from tests.machine.scene import PAID, month_of


def _lines(run):
    lines = (
        PaymentLine.objects.filter(run=run)
        .exclude(status="no_data")
        .select_related("project__unit")
    )
    return {(line.project.unit.name, month_of(line.month)): line for line in lines}


def prepare(scene, releases=0.6):
    payments, run = scene.payments, scene.do(ADMIN, prepare_payments)
    found, expected = _lines(run), payments.lines(scene.months_over)
    assert {key: (line.cents, line.status == "payable") for key, line in found.items()} == {
        key: (line.cents, payments.is_payable(key, line)) for key, line in expected.items()
    }
    withheld = [key for key in expected if found[key].status == "withheld"]
    scene.seen.update(f"withheld as {doubt}" for key in withheld for doubt in expected[key].doubts)
    if released := [key for key in withheld if scene.chance(releases)]:
        pks = [found[key].pk for key in released]
        scene.do(ADMIN, release_lines, number=run.number, line_pks=pks, reason="Seen")
        payments.releases += [(key, expected[key]) for key in released]
    run.refresh_from_db()
    scene.run = run, {key: line for key, line in expected.items() if payments.is_payable(key, line)}


def approve(scene):
    """Only while every payable line is still right."""
    if not scene.run:
        return
    (run, lines), payments = scene.run, scene.payments
    is_right = lines and lines.items() <= payments.lines(scene.months_over).items()
    if scene.attempt(ADMIN, approve_run, number=run.number, revision=run.revision):
        assert is_right
        scene.seen["paid a correction"] += bool(lines.keys() & payments.paid_wh.keys())
        payments.pay(lines)
        scene.run = None


def pay(scene):
    prepare(scene)
    lines = scene.run[1]
    approve(scene)
    assert not (scene.run and lines)


def audit(scene):
    name = scene.pick(PAID)
    month, readings = scene.pick(scene.meters[name].readings.items()) or (None, None)
    if not readings or readings.sender not in PROVIDERS:
        return
    is_wrong = scene.chance(0.7)
    audited_wh = readings.wh // 2 if is_wrong else readings.wh
    # A third strike would revoke the provider.
    is_strike = is_wrong and scene.seen[f"struck {readings.sender}"] < 2 and scene.chance(0.7)

    def audit_report(*, actor, now):
        case = open_audit(
            actor=actor,
            now=now,
            provider_pk=scene.providers[readings.sender],
            generator_id=scene.units[name].generator_id,
            month=first_day(month),
        )
        record_audit(
            actor=actor, now=now, case_pk=case.pk, audited_wh=audited_wh, provider_error=is_strike
        )

    if scene.attempt(ADMIN, audit_report):
        scene.meters[name].audited[month] = audited_wh
        if scene.run and is_wrong:
            prepare(scene)
        scene.seen[f"struck {readings.sender}"] += is_strike


def settle(scene):
    prepare(scene, releases=1)
    approve(scene)


STEPS = {prepare: 1, approve: 1, pay: 3, audit: 2}
