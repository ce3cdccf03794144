"""Exchange by CSV with registries that run other software."""

from datetime import date

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from certificates.models import Export, Holding, Import, OutsideRegistry
from certificates.operations.exports import (
    destinations,
    export_certificates,
    lapse_exports,
    withdraw_export,
)
from certificates.operations.imports import decide_import
from certificates.operations.outside_exchange import (
    add_outside_registry,
    confirm_export,
    remove_outside_registry,
    return_export,
)
from certificates.operations.selection import Item
from certificates.operations.signers import trust_signer
from certificates.operations.voids import void_certificates
from core.errors import BadFile
from tests.certificates.ledger import test_exchange as signed
from tests.support.ledger import FAR_PUBLIC_KEY, issue, ranges, refusal_of, trust_far
from tests.support.opening import assert_sound, old_holding, take_over
from tests.support.outside import HEADER, hand_in, list_outside, their_file
from tests.support.proof import active, add_program, csv_rows, retire_some


@pytest.fixture
def holding(world):
    list_outside(world)
    return issue(world, 100)[0]


def export(world, holding, quantity):
    acting = {"actor": world.holder, "now": world.at("2024-06-02")}
    address = {"to_registry": "m-rets", "to_account": "Prairie Power"}
    return export_certificates(**acting, items=[Item(holding.pk, quantity)], **address)


def by_admin(world, operation, **arguments):
    return operation(actor=world.admin, now=world.at("2024-07-20"), **arguments)


def decide(world, request, actor=None, approve=True):
    asked = {"import_id": request.pk, "approve": approve, "reason": "" if approve else "Not ours"}
    return decide_import(actor=actor or world.holder, now=world.at("2024-08-01"), **asked)


def csv_of(world, sent):
    return world.client(world.holder).get(world.url("certificates:export_file", sent.pk))


def test_an_export_waits_until_the_administrator_confirms_it(world, holding):
    sent = export(world, holding, 30)
    (row,) = csv_rows(csv_of(world, sent))
    assert [
        row[name] for name in ("serial", "quantity", "state", "nameplate_mw", "to_registry")
    ] == [*("WEST-1001-CA-2024-01-1-1 to 30", "30", "CA", "10", "M-RETS")]
    listed = world.client(world.holder).get(world.url("certificates:exports"))
    assert "Awaiting confirmation" in listed.text
    assert "to confirm" in world.client(world.admin).get(world.url("home")).text

    now, waiting = world.at("2024-07-20"), [Item(Holding.objects.get(state="in_transfer").pk, 1)]
    assert lapse_exports(world.registry, now) == 0
    own = {"actor": world.holder, "now": now, "export_id": sent.pk}
    assert refusal_of(withdraw_export, **own) == (409, "handed_over")
    voiding = refusal_of(by_admin, world, void_certificates, items=waiting, reason="Wrong")
    assert voiding == (409, "handed_over")
    assert refusal_of(confirm_export, **own, reference="7")[0] == 403
    assert refusal_of(by_admin, world, confirm_export, export_id=sent.pk, reference=" ")[0] == 422
    assert ranges(world.holder, "in_transfer") == [(1, 30)]
    assert_sound(world)

    url = world.url("certificates:confirm_export", sent.pk)
    done = world.client(world.admin).post(url, {"reference": "IMP-77"}, follow=True)
    assert "IMP-77" in done.text
    assert ranges(world.holder, "exported") == [(1, 30)]
    assert "IMP-77" in " ".join(world.letters(world.holder)[-1].paragraphs)
    late = refusal_of(by_admin, world, return_export, export_id=sent.pk, reason="Late")
    assert late == (409, "wrong_status")
    assert_sound(world)


def test_a_returned_export_is_active_again_and_has_no_csv(world, holding):
    sent = export(world, holding, 30)
    by_admin(world, remove_outside_registry, outside_id=OutsideRegistry.objects.get().pk)
    url = world.url("certificates:return_export", sent.pk)
    world.client(world.admin).post(url, {"reason": "They do not take wind"})
    assert ranges(world.holder) == [(1, 30), (31, 100)]
    assert (Export.objects.get().status, csv_of(world, sent).status_code) == ("returned", 404)
    assert refusal_of(export, world, holding, 1) == (409, "unknown_registry")
    assert_sound(world)


def test_one_name_is_one_kind_of_registry(world, holding):
    trust_far(world)
    for name in ("m-rets", "west", "far"):
        assert refusal_of(by_admin, world, add_outside_registry, short_name=name)[0] == 409
    key = FAR_PUBLIC_KEY[::-1]
    assert refusal_of(by_admin, world, trust_signer, short_name="M-Rets", public_key=key)[0] == 409
    assert destinations(world.registry) == ["FAR", "M-RETS"]


def test_the_administrator_maps_an_import_and_the_holder_accepts_it(world, holding):
    program, admin = add_program(world), world.client(world.admin)
    data = their_file("77-MN-9-51 to 60", "77-MN-9-1 to 20", programs="MN; Green-e")
    form = {"from_registry": "M-RETS", "from_account": "Prairie Power", "reference": "T-1"}
    form["holder"] = world.holder.organization_id
    url = world.url("certificates:hand_in")
    bad = admin.post(url, form | {"file": SimpleUploadedFile("a.csv", data.replace(b"wind", b"x"))})
    assert [error.line for error in bad.context["bad_file"].errors] == [2, 3]
    mapping = admin.post(url, form | {"file": SimpleUploadedFile("a.csv", data)}).url
    assert admin.post(mapping, {"program_1": program.pk}).context["form"].errors
    assert admin.get(mapping + "x").status_code == 404
    for told in ("awaits acceptance by Holder", "was handed in before"):
        answers = {"program_0": "none", "program_1": program.pk}
        assert told in admin.post(mapping, answers, follow=True).text

    request, rival = Import.objects.get(), world.organization("Rival", is_holder=True)
    assert refusal_of(decide, world, request, world.admin)[0] == 403
    assert refusal_of(decide, world, request, rival)[0] == 404
    holder = world.client(world.holder)
    assert "1 import to accept" in holder.get(world.url("home")).text
    holder.post(
        world.url("certificates:decide_import", request.pk, "approve"), {"confirmed": "yes"}
    )
    arrived = active(world.holder)[1:]
    assert [(one.serial, one.program_codes) for one in arrived] == [
        ("77-MN-9-1 to 20", ["CA-RPS"]),
        ("77-MN-9-51 to 60", ["CA-RPS"]),
    ]
    retire_some(world, arrived[0], 5, program_code="CA-RPS")
    decide(world, hand_in(world, their_file("77-mn-9-61 to 900"), "T-2"))
    assert active(world.holder)[-1].serial == "77-MN-9-61 to 900"
    assert_sound(world)


def test_serials_that_left_are_reopened_and_any_others_that_are_known_refused(world, holding):
    sent = export(world, holding, 30)
    data = csv_of(world, sent).getvalue()
    assert refusal_of(hand_in, world, data) == (409, "serials_present")
    by_admin(world, confirm_export, export_id=sent.pk, reference="7")
    for text, code in [
        (b"1 to 31,31", "serials_present"),
        (b"101 to 130,30", "batch_differs"),
        (b"-1 to 30,30", "unknown_serials"),
    ]:
        other = data.replace(b"-1-1 to 30,30", (b"-2" if text[0:1] == b"-" else b"-1-") + text)
        assert refusal_of(hand_in, world, other) == (409, code)
    assert refusal_of(hand_in, world, data.replace(b"wind", b"solar")) == (409, "batch_differs")

    buyer = world.organization("Buyer", is_holder=True)
    first, second = (hand_in(world, data, reference, to=buyer) for reference in "AB")
    assert "counted twice" not in " ".join(world.letters(buyer)[-1].paragraphs)
    decide(world, first, buyer)
    assert refusal_of(decide, world, second, buyer) == (409, "serials_present")
    decide(world, second, world.admin, approve=False)
    assert [one.batch for one in active(buyer)] == [holding.batch]
    assert refusal_of(hand_in, world, data, " a ") == (409, "already_imported")
    assert_sound(world)


def test_one_batch_cannot_come_both_by_csv_and_by_a_signed_file(world, holding):
    trust_far(world)
    lot = signed.far_lot(holding, 1, 10)
    signed.decide(world, signed.hand_in(world, signed.far_file(lot)))
    assert refusal_of(hand_in, world, their_file(lot.serial)) == (409, "serials_present")
    other = lot._replace(serial_number=2)
    decide(world, hand_in(world, their_file(other.serial)))
    assert refusal_of(signed.hand_in, world, signed.far_file(other)) == (409, "serials_present")
    disguised = lot._replace(serial_number=0, old_prefix=lot.prefix[:-1] + "3")
    twice = signed.far_file(lot._replace(serial_number=3), disguised)
    assert refusal_of(signed.hand_in, world, twice) == (422, "bad_export_file")


def test_every_kind_of_import_warns_of_a_month_that_was_issued_here(world, holding):
    trust_far(world)
    same = {"unit": "1001,Any name,CA,wind"}
    for request, warns in [
        (signed.hand_in(world, signed.far_file(signed.far_lot(holding, 1, 5))), True),
        (hand_in(world, their_file("A-1 to 5", **same), "1"), True),
        (hand_in(world, their_file("B-1 to 5", **same, vintage="2024-02"), "2"), False),
        (hand_in(world, their_file("C-1 to 5", unit="1001,Any name,NV,wind"), "3"), False),
    ]:
        client = world.client(world.holder if request.outside else world.admin)
        for name, *more in (("import",), ("decide_import", "approve")):
            shown = client.get(world.url(f"certificates:{name}", request.pk, *more))
            assert ("not counted twice" in shown.text) == warns


def test_what_the_old_registry_exported_comes_back_and_what_it_left_out_is_warned_of(world):
    list_outside(world)
    take_over(world, old_holding(world.unit(), "OLD-1 to 10", "2024-01", "exported"))
    for serial, warns in (("OLD-1 to 5", False), ("OLD-6 to 15", True)):
        request = hand_in(world, their_file(serial, unit="1001,Unit,CA,wind"), serial)
        assert ("counted twice" in world.letters(world.holder)[-1].paragraphs[-1]) == warns
        decide(world, request)
    assert ranges(world.holder) == [(1, 5), (6, 10), (11, 15)]
    assert_sound(world)


def test_a_month_of_the_old_registry_is_warned_of_though_nothing_of_it_came_along(world):
    list_outside(world)
    world.unit(issued_through=date(2023, 6, 30))
    for vintage, warns in (("2023-06", True), ("2023-07", False)):
        data = their_file("A-1 to 5", unit="1001,Unit,CA,wind", vintage=vintage)
        hand_in(world, data, vintage)
        assert ("counted twice" in world.letters(world.holder)[-1].paragraphs[-1]) == warns


def test_a_range_with_a_dash_is_read_where_its_quantity_confirms_it(world):
    list_outside(world)
    row = f"{HEADER},quantity\nA-7-3-12,77,Farm,MN,wind,50,2010-06-01,2024-01,,"
    with pytest.raises(BadFile) as bad:
        hand_in(world, row.encode())
    assert "a range or a single certificate" in bad.value.errors[0].message
    decide(world, hand_in(world, f"{row}10".encode()))
    assert Holding.objects.get().serial == "A-7-3 to 12"


def test_a_bad_file_has_each_error_named_by_its_line(world, holding):
    rows = [
        f"{HEADER},quantity",
        "A-1 to 10,77,Farm,MN,wind,50,2010-06-01,2024-01,,10",
        "A-10 to 12,77,Farm,MN,wind,50,2010-06-01,2024-01,,",
        "A-20 to 22,77,Farm,MN,wind,50,2010-06-01,2024-02,,",
        "B-17,77,Farm,MN,wind,50,2010-06-01,2024-01,,",
        "C-1 to 2,77,Farm,Minnesota,wind,50,2010-06-01,2024-01,,",
        "D-1 to 2,77,Farm,MN,wind,50,2010-06-01,2024-07,,",
        "E-1 to 2,77,Farm,MN,wind,50,2010-06-01,2024-01,,3",
        "E-3 to 4,77,Farm,MN,wind,51,2010-06-01,2024-01,,",
    ]
    with pytest.raises(BadFile) as bad:
        hand_in(world, "\n".join(rows).encode())
    columns = ["serial", "vintage", "serial", "state", "vintage", "quantity", "nameplate_mw"]
    assert [error[:2] for error in bad.value.errors] == list(enumerate(columns, 3))
    unmapped = their_file("A-1 to 2", programs="MN")
    assert refusal_of(hand_in, world, unmapped) == (422, "unmapped_program")
    assert refusal_of(hand_in, world, unmapped, MN="Unknown") == (422, "unmapped_program")
