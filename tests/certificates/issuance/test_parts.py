"""A run in parts gives what it would give whole."""

from datetime import date

from django.db import transaction

from certificates.models import Batch, Carry, Holding, RunDeposit, Seal
from certificates.operations.forwards import decide_forward_transfer, offer_forward_transfer
from certificates.operations.issuance import issue_certificates
from certificates.queries import run_parts
from certificates.queries.verification import verify_ledger
from tests.support.groups import approved_group, rooftop


def outcome(world, buyer):
    preview = run_parts.preview_run(world.registry, date(2024, 4, 25))
    with transaction.atomic():
        run = issue_certificates(
            actor=world.admin, now=world.at("2024-04-25"), previewed=preview.certificates
        )
        assert verify_ledger(world.registry).differences == []
        assert preview.by_vintage() == run.by_vintage
        letters = [world.letters(actor)[-1] for actor in (world.holder, buyer)]
        found = [
            (run.reports, run.first_batch, run.batches, run.certificates, run.by_vintage),
            sorted(Batch.objects.values_list("unit", "vintage", "quantity")),
            sorted(Holding.objects.values_list("batch__unit", "vintage", "holder", "last")),
            sorted(Carry.objects.values_list("unit", "wh")),
            sorted(RunDeposit.objects.values_list("holder", "batches", "certificates")),
            [(one.subject, one.paragraphs, sorted(one.rows), one.more) for one in letters],
        ]
        seals = Seal.objects.filter(kind=Seal.Kind.ISSUE).count()
        transaction.set_rollback(True)
    return seals, found


def test_groups_shared_meters_and_forward_transfers_come_out_alike(world, monkeypatch):
    buyer, now = world.organization("Buyer", is_holder=True), world.at("2023-12-01")
    plant, primary, first, second = world.unit(), world.unit(), rooftop(world), rooftop(world)
    # It has a meter of its own in January, so its carry depends on two meters.
    joiner = world.unit(generator_id=7)
    approved_group(world, [first, second])
    world.share_meter(primary, joiner, start="2024-02-01")
    order = offer_forward_transfer(
        actor=world.holder,
        now=now,
        unit_pk=plant.pk,
        receiver_id=buyer.organization_id,
        first_vintage=date(2024, 1, 1),
        quantity=3,
    )
    decide_forward_transfer(actor=buyer, now=now, forward_id=order.pk, action="accept")
    world.report(joiner, "2024-01", "2.7")
    for month in ("2024-01", "2024-02"):
        for unit, mwh in ((first, "0.7"), (second, "0.6"), (plant, "10.5"), (primary, "7.3")):
            world.report(unit, month, mwh)

    one, whole = outcome(world, buyer)
    monkeypatch.setattr(run_parts, "PART_SIZE", 1)
    assert (one, outcome(world, buyer)) == (1, (3, whole))
