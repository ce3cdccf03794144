import json
from datetime import date, timedelta
from uuid import uuid4

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from accounts.models import Organization
from certificates.models import Batch, Export, Holding, Import, TrustedSigner
from certificates.operations import exports
from certificates.operations.exports import export_certificates, withdraw_export
from certificates.operations.import_plan import lot_of
from certificates.operations.imports import decide_import, request_import
from certificates.operations.selection import Item
from certificates.operations.signers import distrust_signer
from certificates.queries.public import find_serials
from certificates.queries.verification import verify_ledger
from certificates.rules.export_file import (
    Shipment,
    new_key_pair,
    read_export_file,
    write_export_file,
)
from tests.support.ledger import FAR_KEY, issue, ranges, refusal_of, trust, trust_far
from tests.support.world import World


@pytest.fixture
def holding(world):
    trust_far(world)
    return issue(world, 100)[0]


def far_file(*lots, key=FAR_KEY, **changes):
    shipment = Shipment(uuid4(), "FAR", "Seller", "WEST", "Holder", date(2024, 6, 1), list(lots))
    return write_export_file(shipment._replace(**changes), key).encode()


def far_lot(holding, first, last):
    return lot_of(holding.batch, first, last)._replace(issuer="FAR", programs=("RPS",))


def hand_in(world, data, actor=None, **options):
    now = world.at("2024-06-03")
    return request_import(actor=actor or world.holder, now=now, data=data, **options)


def decide(world, request, approve=True, on="2024-06-04"):
    return decide_import(
        actor=world.admin, now=world.at(on), import_id=request.pk, approve=approve, reason="Seen"
    )


def export(world, item, to_registry, to_account="Holder"):
    address = {"to_registry": to_registry, "to_account": to_account}
    return export_certificates(
        actor=world.holder, now=world.at("2024-06-02"), items=[item], **address
    )


def test_an_export_file_may_be_saved_again_in_another_encoding(world, holding):
    data = far_file(far_lot(holding, 11, 20))
    assert hand_in(world, data.decode().encode("utf-16")).quantity == 10
    assert refusal_of(hand_in, world, b"\x81") == refusal_of(hand_in, world, b"{}")


def test_an_import_keeps_its_serials_needs_approval_and_works_once(world, holding):
    data = far_file(far_lot(holding, 11, 20))
    decide(world, hand_in(world, data), approve=False)
    request = hand_in(world, data)
    assert refusal_of(hand_in, world, data) == (409, "already_imported")
    assert not Batch.objects.filter(unit=None).exists()
    decide(world, request)
    arrived = Holding.objects.get(batch__unit=None)
    assert arrived.serial == "FAR-1001-CA-2024-01-1-11 to 20"
    assert (arrived.batch.number, arrived.batch.program_codes) == (2, ["RPS"])

    export(world, Item(arrived.pk), "FAR")
    assert refusal_of(hand_in, world, data) == (409, "already_imported")
    assert refusal_of(decide, world, request) == (409, "wrong_status")
    decide(world, hand_in(world, far_file(far_lot(holding, 5, 12), far_lot(holding, 18, 25))))
    assert ranges(world.holder)[1:] == [(5, 10), (11, 12), (18, 20), (21, 25)]
    assert ranges(world.holder, "exported") == [(13, 17)]
    assert verify_ledger(world.registry).differences == []


def test_exported_serials_can_come_home_and_no_others(world, holding):
    sent = export(world, Item(holding.pk, 40), "FAR", "Seller")
    (lot,) = read_export_file(sent.document)[0].lots
    assert (sent.status, lot.serial) == ("completed", "WEST-1001-CA-2024-01-1-1 to 40")
    for change, code in [
        ({"last": 41}, "serials_present"),
        ({"fuel": "solar"}, "batch_differs"),
        ({"serial_number": 9}, "unknown_serials"),
    ]:
        assert refusal_of(hand_in, world, far_file(lot._replace(**change))) == (409, code)
    one, rival = (hand_in(world, far_file(lot._replace(first=31))) for _ in range(2))
    decide(world, one)
    assert refusal_of(decide, world, rival) == (409, "serials_present")
    assert ranges(world.holder) == [(31, 40), (41, 100)]
    assert verify_ledger(world.registry).differences == []


def test_a_file_that_is_damaged_misaddressed_or_untrusted_is_refused(world, holding):
    lot = far_lot(holding, 1, 10)
    altered = json.loads(far_file(lot))
    altered["export"]["lots"][0]["last"] = 99
    faults = [{"first": 0}, {"first": 11}, {"last": 101}, {"last": 2.5}, {"fuel": "peat"}]
    faults += [{"unit_name": "a\0"}, {"nameplate_mw": "1e99"}, {"programs": "RPS"}]
    for data, code in [
        *((junk, "bad_export_file") for junk in (b"", b"[]", b"\xff\0", b"[" * 10**5, b"{}")),
        *((far_file(lot._replace(**fault)), "bad_export_file") for fault in faults),
        (far_file(), "bad_export_file"),
        (far_file(lot, lot._replace(first=10)), "bad_export_file"),
        (json.dumps(altered).encode(), "bad_signature"),
        (far_file(lot, key=new_key_pair()[0]), "untrusted_signer"),
        (far_file(lot, from_registry="NEAR"), "untrusted_signer"),
        (far_file(lot, to_registry="EAST"), "wrong_address"),
        (far_file(lot, to_account="Buyer"), "wrong_address"),
    ]:
        assert refusal_of(hand_in, world, data)[1] == code, data[:600]
    buyer = world.organization("Buyer", is_holder=True)
    assert refusal_of(hand_in, world, far_file(lot), buyer) == (409, "wrong_address")

    request = hand_in(world, far_file(lot), world.admin)
    distrust_signer(
        actor=world.admin, now=world.at("2024-06-03"), signer_id=TrustedSigner.objects.get().pk
    )
    assert refusal_of(decide, world, request) == (409, "untrusted_signer")


def test_within_one_deployment_both_sides_happen_together(world, holding):
    east, item = World("east"), Item(holding.pk, 10)
    assert refusal_of(export, world, item, "east") == (409, "untrusted_signer")
    trust(east, world)
    assert refusal_of(export, world, item, "east", "Nobody") == (409, "wrong_address")
    assert refusal_of(export, world, item, "west")[0] == 422

    called_off, sent = export(world, item, "east"), export(world, item, "east")
    withdraw_export(actor=world.holder, now=world.at("2024-06-03"), export_id=called_off.pk)
    assert refusal_of(hand_in, east, called_off.document.encode()) == (409, "called_off")
    assert (ranges(world.holder, "in_transfer"), ranges(east.holder)) == ([(11, 20)], [])

    request = Import._base_manager.get(status="pending")
    too_late = sent.created_at.date() + timedelta(days=14)
    assert refusal_of(decide, east, request, on=too_late) == (409, "lapsed")
    exporter = Organization.objects.filter(pk=world.holder.organization_id)
    exporter.update(status="suspended")
    assert refusal_of(decide, east, request) == (409, "inactive_sender")
    exporter.update(status="active")
    decide(east, request)
    assert ranges(world.holder, "exported") == ranges(east.holder) == [(11, 20)]
    assert Export.objects.get(pk=sent.pk).status == "completed"
    assert verify_ledger(east.registry).differences == []


def test_an_export_withdrawn_while_others_lapse_does_not_stop_them(world, holding, monkeypatch):
    trust(World("east"), world)
    sent = [export(world, Item(holding.pk, 10), "east") for _ in range(2)]
    call_off = exports.call_off_export

    def after_its_holder_withdrew_the_first(actor, now, export, status):
        if export == sent[0]:
            call_off(world.holder, now, export, Export.Status.WITHDRAWN)
        return call_off(actor, now, export, status)

    monkeypatch.setattr(exports, "call_off_export", after_its_holder_withdrew_the_first)
    assert exports.lapse_exports(world.registry, world.at("2024-07-01")) == 1
    assert [one.status for one in Export.objects.order_by("pk")] == ["withdrawn", "lapsed"]
    assert ranges(world.holder, "in_transfer") == []


def test_an_export_to_a_mistyped_registry_closes_nothing(world, holding):
    assert refusal_of(export, world, Item(holding.pk), "FRA") == (409, "unknown_registry")
    assert export(world, Item(holding.pk), "far").to_registry == "FAR"


def test_the_administrator_delivers_a_file_that_names_no_holder_and_only_once(world, holding):
    buyer = world.organization("Buyer", is_holder=True)
    lot, to_buyer = far_lot(holding, 1, 10), {"holder_id": buyer.organization_id}
    data = far_file(lot, to_account="Byuer")
    assert refusal_of(hand_in, world, data, world.admin) == (409, "wrong_address")
    assert refusal_of(hand_in, world, data, buyer, **to_buyer)[0] == 403
    holders_own = far_file(lot)
    assert refusal_of(hand_in, world, holders_own, world.admin, **to_buyer) == (
        409,
        "wrong_address",
    )

    fields = {"file": SimpleUploadedFile("far.json", data), "holder": buyer.organization_id}
    page = world.client(world.admin).post(world.url("certificates:new_import"), fields, follow=True)
    assert ("Addressed to", "Byuer") in page.context["facts"]
    decide(world, Import.objects.get())
    assert ranges(buyer) == [(1, 10)]
    again = {"holder_id": world.holder.organization_id}
    assert refusal_of(hand_in, world, data, world.admin, **again) == (409, "already_imported")


def test_an_address_matches_whatever_its_case_and_quotes(world, holding):
    owner = world.organization("O'Neil Energy", is_holder=True)
    data = far_file(far_lot(holding, 1, 10), to_account="O’NEIL  energy")
    assert hand_in(world, data, owner).holder_id == owner.organization_id


def test_imported_serials_are_found_whatever_the_case_of_their_issuer(world, holding):
    decide(world, hand_in(world, far_file(far_lot(holding, 1, 10)._replace(issuer="NePool"))))
    serial = "NePool-1001-CA-2024-01-1-1 to 10"
    assert str(find_serials(serial)) == serial
