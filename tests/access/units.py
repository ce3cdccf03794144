from dataclasses import replace
from datetime import date

from accounts.operations.units.applications import save_registration
from accounts.operations.units.designations import request_designations
from accounts.operations.units.documents import attach_document
from accounts.operations.units.eligibilities import claim_eligibility
from accounts.operations.units.holders import offer_units
from accounts.operations.units.overrides import request_override
from core.files import Attachment
from tests.access.scene import ADMIN, HOLDERS, MEMBERS, OUR_HOLDER, OUR_QRE, QRES, REGULATORS, Page
from tests.support.units import WINDMILL

MANAGERS = OUR_HOLDER | ADMIN
PARTIES = MANAGERS | OUR_QRE


def table(scene):
    as_holder = {"actor": scene.holder, "now": scene.at("2024-01-10")}
    unit, guest, unlike, offered = (scene.unit() for _ in range(4))
    scene.share_meter(unit, guest)
    solar = scene.unit(qre=None, fuel="solar")
    answers = replace(WINDMILL, name=f"{scene.SECRET} windmill")
    draft = save_registration(**as_holder, answers=answers, submit=False)
    submitted = save_registration(**as_holder, answers=answers, submit=True)
    (asked,) = request_designations(
        **as_holder, unit_pks=[solar.pk], qre_pk=scene.qre.organization_id
    )
    deed = Attachment("deed.txt", scene.SECRET.encode())
    document = attach_document(**as_holder, unit_pk=unit.pk, document=deed)
    standing = unit.designations.get()
    (claim,) = claim_eligibility(**as_holder, unit_pks=[unit.pk], program_pk=scene.program.pk)
    override = request_override(
        **as_holder,
        primary_pk=unit.pk,
        unit_pks=[solar.pk],
        start=date(2024, 1, 1),
        note="One site",
    )
    scene.buyer = scene.organization("Buyer", is_holder=True)
    offer = offer_units(
        **as_holder,
        unit_pks=[offered.pk],
        receiver_pk=scene.buyer.organization_id,
        first_vintage=date(2024, 1, 1),
    )
    incoming = offer_units(
        actor=scene.buyer,
        now=as_holder["now"],
        unit_pks=[scene.unit(holder=scene.buyer).pk],
        receiver_pk=scene.holder.organization_id,
        first_vintage=date(2024, 1, 1),
    )

    def on(allowed, row, *arguments):
        return Page(allowed, arguments, "POST", {"selected": row.pk})

    pages = {
        "units": Page(MEMBERS),
        "former_units": Page(MEMBERS),
        "register_unit": Page(HOLDERS),
        "register_units": Page(HOLDERS),
        "deactivate_units": on(MANAGERS, unit),
        "unit": Page(PARTIES, (unit.pk,)),
        "amend_unit": Page(OUR_HOLDER, (unit.pk,)),
        "reactivate_unit": Page(MANAGERS, (unit.pk,)),
        "unit_documents": Page(MANAGERS, (unit.pk,)),
        "unit_document": Page(MANAGERS, (document.pk,)),
        "remove_unit_document": Page(MANAGERS, (document.pk,)),
        "unit_meter": Page(MANAGERS, (unit.pk,)),
        "meter_candidates": Page(MANAGERS, (unit.pk,)),
        "join_meter": on(MANAGERS, unlike, unit.pk),
        "leave_meter": Page(MANAGERS, (guest.pk,)),
        "set_shares": Page(MANAGERS, (unit.pk,)),
        "unit_applications": Page(HOLDERS | ADMIN),
        "approve_units": on(ADMIN, submitted),
        "refuse_units": on(ADMIN, submitted),
        "withdraw_units": on(OUR_HOLDER, submitted),
        "unit_application": Page(MANAGERS, (submitted.pk,)),
        "edit_unit_application": Page(OUR_HOLDER, (draft.pk,)),
        "designations": Page(MEMBERS),
        "request_designations": on(OUR_HOLDER, solar),
        "accept_designations": on(OUR_QRE, asked),
        "designate_from_sheet": Page(HOLDERS),
        "accept_from_sheet": Page(QRES),
        "decline_designations": on(OUR_QRE, asked),
        "cancel_designations": on(OUR_HOLDER, asked),
        "end_designations": on(PARTIES, standing),
        "designation": Page(PARTIES, (asked.pk,)),
        "change_unit_id": Page(OUR_QRE, (standing.pk,)),
        "eligibilities": Page(HOLDERS | ADMIN | REGULATORS),
        "claim_eligibility": on(MANAGERS, unit),
        "remove_eligibilities": on(OUR_HOLDER, claim),
        "holder_changes": Page(HOLDERS | ADMIN),
        "offer_units": on(OUR_HOLDER, unit),
        "holder_change": Page(MANAGERS, (offer.pk,)),
        "accept_units": Page(OUR_HOLDER, (incoming.pk,)),
        "close_offer": Page(OUR_HOLDER, (offer.pk,)),
        "shared_meters": Page(HOLDERS | ADMIN),
        "meter_requests": Page(HOLDERS | ADMIN),
        "meter_request": Page(MANAGERS, (override.pk,)),
        "allow_meter_request": Page(ADMIN, (override.pk,)),
        "close_meter_request": Page(MANAGERS, (override.pk,)),
    }
    return {f"accounts:{name}": page for name, page in pages.items()}
