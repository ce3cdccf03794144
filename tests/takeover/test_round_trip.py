"""A registry in a random state leaves, is taken over elsewhere, and goes on as it would have.

WATTLEDGER_SEEDS=20 walks that many seeds.
"""

import os
from collections import Counter
from datetime import UTC, datetime, timedelta
from random import Random

import pytest
import time_machine
from django.core.cache import cache
from django.db import transaction
from django.utils import timezone

from accounts.operations.administration import add_program
from certificates.models import Batch, Carry, Export, ForwardTransfer, Holding, Reversal, Transfer
from certificates.operations.issuance import issue_certificates
from certificates.queries.verification import verify_ledger
from core.errors import Conflict
from generation.meter_file import MeterRow
from generation.models import Report
from generation.operations.entrance import load_rows
from generation.operations.loading import LoadOptions
from takeover.operations.export_registry import export_registry
from tests.machine.oracle_reports import ADMIN
from tests.machine.scene import Scene
from tests.machine.test_machine import STEPS
from tests.support.commands import run_command
from tests.support.world import World

# A walk goes on until the folders have had each of these.
MUST_HAVE = {
    *("groups.csv", "fuel_credits.csv", "running_totals.csv", "waiting_reports.csv"),
    *("offers.csv", "forwards.csv", "readings.csv", "amended", "approve_reversal"),
}
STEPS_BETWEEN, MOST_MOVES = 120, 20


class SceneWithPrograms(Scene):
    """The machine amends with the bare codes “A” and “a”, of which a registry can have only one."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        for code in "AB":
            self.do(ADMIN, add_program, code=code, name=code)

    def pick(self, options):
        return super().pick(["A", "B"] if options == ["A", "a"] else options)


def holdings(serials=True):
    """Runs of serials, so that it does not matter where a holding is cut."""
    found = Counter()
    for each in Holding.objects.select_related("batch", "holder", "account", "retirement"):
        batch, claim = each.batch, each.retirement
        is_held = each.state == "in_transfer" and not each.transfer_id
        key = (
            *(each.holder.name, each.account.name, "active" if is_held else each.state),
            *(batch.generator_id, batch.fuel, batch.vintage, batch.nameplate_mw, batch.unit_name),
            each.state == "voided" or tuple(each.program_codes),
            claim and (claim.reason, claim.year, claim.beneficiary, claim.quantity),
        )
        if serials:
            found[*key, batch.prefix, each.first] += 1
            found[*key, batch.prefix, each.last + 1] -= 1
        else:
            found[key] += each.quantity
    return {key: count for key, count in found.items() if count}


def state(serials=True):
    parties = ("sender__name", "receiver__name", "quantity", "price")
    reports = ("unit__generator_id", "begin_date", "wh", "credited_wh", "fuel_percentages")
    orders = ForwardTransfer.objects.filter(status__in=["active", "pending"])
    return {
        "holdings": holdings(serials),
        "carry": set(Carry.objects.exclude(wh=0).values_list("unit__generator_id", "fuel", "wh")),
        "reports": sorted(map(str, Report.objects.values_list(*reports))),
        "offers": Counter(Transfer.objects.filter(status="pending").values_list(*parties)),
        "orders": Counter(orders.values_list(*parties, "status", "percentage", "irrevocable")),
        "reversals": Reversal.objects.filter(status="pending").count(),
    }


def run(world, days):
    last = Batch.objects.order_by("number").values_list("number", flat=True).last() or 0
    issue_certificates(actor=world.admin, now=timezone.now() + timedelta(days=days))
    new = Batch.objects.filter(number__gt=last)
    return sorted(new.values_list("generator_id", "fuel", "vintage", "quantity", "programs"))


def future(world, seed):
    """The state now, after the next run, and after a run that adjusts every issued month."""
    with world.scope(), transaction.atomic():
        seen = [state(), run(world, 0), run(world, 20), state(serials=False)]
        issued = Report.objects.filter(issued_revision__gt=0).select_related("unit")
        random = Random(seed)
        rows = [
            MeterRow(
                line,
                r.unit.generator_id,
                "",
                r.vintage,
                *r.period,
                random.randrange(r.wh + 2) * 5 // 4,
            )
            for line, r in enumerate(
                issued.filter(wh__gte=0).order_by("unit__generator_id", "begin_date"), 2
            )
        ]
        options = LoadOptions(adjustment=True, infeasible="continue")
        result = load_rows(
            actor=world.admin, now=timezone.now(), rows=rows, name="a", options=options
        )
        seen += [[v.outcome for v in result.verdicts], run(world, 40), state(serials=False)]
        transaction.set_rollback(True)
    return seen


def move(world, folder, slug):
    with transaction.atomic():
        other = World(slug, preset="wregis")
        imported = run_command("import_registry", folder, "--registry", slug)
        assert imported.status == 0, imported.stderr
        other.registry.refresh_from_db()
        for at_home, elsewhere in zip(future(world, slug), future(other, slug), strict=True):
            assert elsewhere == at_home
        with other.scope():
            run(other, 20)
        assert verify_ledger(other.registry).differences == []
        transaction.set_rollback(True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 1 + int(os.environ.get("WATTLEDGER_SEEDS", 1))))
def test_a_registry_that_moves_has_the_same_holdings_carry_and_next_run(world, tmp_path, seed):
    with time_machine.travel(datetime(2024, 4, 3, 12, tzinfo=UTC), tick=False) as clock:
        scene, had = SceneWithPrograms(world, Random(seed), clock, tmp_path), set()

        def take_steps(count):
            for step in scene.random.choices(list(STEPS), STEPS.values(), k=count):
                clock.shift(timedelta(seconds=1))
                cache.clear()
                step(scene)

        for number in range(MOST_MOVES):
            take_steps(STEPS_BETWEEN)
            while Export.objects.filter(status="pending").exists():
                with pytest.raises(Conflict, match="could end up in both"):
                    export_registry(actor=world.admin, path=tmp_path / "refused")
                take_steps(3)
            folder = tmp_path / f"folder{number}"
            has = {*export_registry(actor=world.admin, path=folder).rows, *+scene.seen} & MUST_HAVE
            if has - had:
                had |= has
                move(world, folder, f"east{number}")
            if had >= MUST_HAVE:
                break
    assert not MUST_HAVE - had
    assert not (tmp_path / "refused").exists()
