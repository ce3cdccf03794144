from datetime import date

from certificates.models import Import, Seal, TrustedSigner
from certificates.operations.exports import export_certificates
from certificates.operations.forwards import decide_forward_transfer, offer_forward_transfer
from certificates.operations.retirements import retire
from certificates.operations.reversals import request_reversal
from certificates.operations.selection import Item
from certificates.operations.sub_accounts import add_sub_account
from certificates.operations.transfers import decide_transfer, offer_transfer
from certificates.operations.voids import void_certificates
from tests.access.scene import ADMIN, HOLDERS, OUR_HOLDER, Page
from tests.support.ledger import deposit, held_for_approval, new_batch, trust, trust_far

WRITERS = {"holder", "other_holder"}


def table(scene):
    unit, now = scene.unit(), scene.at("2024-06-02")
    acting = {"actor": scene.holder, "now": now}
    items = [Item(deposit(scene, new_batch(unit, 100))[0].pk, 1)]
    buyer = scene.organization("Buyer", is_holder=True)
    to = {"receiver_id": buyer.organization_id}
    transfer = offer_transfer(**acting, **to, items=items, note=scene.SECRET).pk
    forward = offer_forward_transfer(
        **acting, **to, unit_pk=unit.pk, first_vintage=date(2024, 1, 1), quantity=1
    ).pk
    seller = scene.organization("Seller", is_holder=True)
    sold_unit = scene.unit(holder=seller)
    sold = {"actor": seller, "now": now, "unit_pk": sold_unit.pk, "quantity": 1}
    orders = []
    for receiver, priority in ((scene.holder, 2), (buyer, 1)):
        terms = {"receiver_id": receiver.organization_id, "priority": priority}
        orders.append(offer_forward_transfer(**sold, **terms, first_vintage=date(2024, 1, 1)).pk)
        decide_forward_transfer(actor=receiver, now=now, forward_id=orders[-1], action="accept")
    deposit(scene, new_batch(sold_unit, 5))
    accepted = offer_transfer(**acting, **to, items=items).pk
    decide_transfer(actor=buyer, now=now, transfer_id=accepted, action="accept")
    retirement = retire(
        **acting, items=items, reason="voluntary", year=2024, beneficiary=scene.SECRET
    ).pk
    mistake = retire(**acting, items=items, reason="voluntary", year=2024, beneficiary="Us").pk
    request_reversal(**acting, retirement_id=mistake, reason=scene.SECRET)
    scene.set_policy(reversal_days=None)
    account = add_sub_account(**acting, name=scene.SECRET).pk

    trust_far(scene)
    trust(scene, scene.foreign)
    trust(scene.foreign, scene)
    sent = export_certificates(**acting, items=items, to_registry="FAR", to_account=scene.SECRET).pk
    held = export_certificates(**acting, items=items, to_registry="EAST", to_account="Holder").pk
    (theirs,) = deposit(scene.foreign, new_batch(scene.foreign.unit(name=scene.SECRET), 5))
    export_certificates(
        actor=scene.foreign_holder,
        now=now,
        items=[Item(theirs.pk)],
        to_registry="WEST",
        to_account="Holder",
    )
    arriving = Import.objects.get().pk

    voided = void_certificates(actor=scene.admin, now=now, items=items, reason="In error").seal.pk

    waiting = held_for_approval(scene.holder, items, scene.SECRET).pk

    lists = (
        "portfolio",
        "transfers",
        "forwards",
        "retirements",
        "imports",
        "exports",
        "new_import",
    )
    uses = ("new_transfer", "new_retirement", "move", "reserve", "new_export")
    pages = {
        **dict.fromkeys(lists, Page(HOLDERS | ADMIN)),
        **dict.fromkeys(uses, Page(WRITERS)),
        **dict.fromkeys(("sub_accounts", "add_sub_account", "new_forward"), Page(HOLDERS)),
        **dict.fromkeys(("void", "seals", "signers", "trust_signer"), Page(ADMIN)),
        **dict.fromkeys(("transfer_sheet", "retirement_sheet", "approvals"), Page(HOLDERS)),
        "approval_rule": Page(WRITERS),
        **dict.fromkeys(
            ("approval", "approve_approval", "decline_approval", "withdraw_approval"),
            Page(OUR_HOLDER, (waiting,)),
        ),
        "rename_sub_account": Page(OUR_HOLDER, (account,)),
        "transfer": Page(OUR_HOLDER | ADMIN, (transfer,)),
        "decide_transfer": Page(OUR_HOLDER, (transfer, "withdraw")),
        "transfer_confirmation": Page(OUR_HOLDER, (accepted,)),
        "delivery_confirmation": Page(OUR_HOLDER, (orders[0],)),
        "forward": Page(OUR_HOLDER | ADMIN, (forward,)),
        "decide_forward": Page(OUR_HOLDER, (forward, "withdraw")),
        "forward_passing": Page(OUR_HOLDER, tuple(orders)),
        "retirement": Page(OUR_HOLDER | ADMIN, (retirement,)),
        "retirement_publicity": Page(OUR_HOLDER, (retirement,), "POST", {"public": "yes"}),
        "reversal": Page(OUR_HOLDER | ADMIN, (mistake,)),
        "request_reversal": Page(OUR_HOLDER, (retirement,)),
        "withdraw_reversal": Page(OUR_HOLDER, (mistake,)),
        "approve_reversal": Page(ADMIN, (mistake,)),
        "refuse_reversal": Page(ADMIN, (mistake,)),
        "export": Page(OUR_HOLDER | ADMIN, (sent,)),
        "export_file": Page(OUR_HOLDER | ADMIN, (sent,)),
        "withdraw_export": Page(OUR_HOLDER, (held,), "POST"),
        "import": Page(OUR_HOLDER | ADMIN, (arriving,)),
        "decide_import": Page(ADMIN, (arriving, "refuse")),
        "distrust_signer": Page(ADMIN, (TrustedSigner.objects.get(short_name="FAR").pk,)),
        "set_off": Page(ADMIN, (voided,)),
        "seal": Page(ADMIN, (Seal.objects.earliest("number").pk,)),
    }
    return {f"certificates:{name}": page for name, page in pages.items()}
