"""Transfers, retirements and a move between the two registries"""

from datetime import datetime
from decimal import Decimal

from certificates.models import State
from certificates.operations.exports import export_certificates
from certificates.operations.forwards import decide_forward_transfer, offer_forward_transfer
from certificates.operations.jobs import verify_and_alert
from certificates.operations.retirements import retire
from certificates.operations.selection import Item, oldest_first
from certificates.operations.signers import signing_key, trust_signer
from certificates.operations.sub_accounts import add_sub_account, move_certificates
from certificates.operations.transfers import decide_transfer, offer_transfer
from certificates.queries.holdings import OLDEST_FIRST, visible_holdings
from certificates.rules.trades import Trade
from core.models import Registry
from registry.demo import cast
from registry.demo.stage import Stage
from registry.demo.steps.programs import STANDARD


def run(stage: Stage) -> None:
    for other in Registry.objects.exclude(pk=stage.registry.pk):
        key = signing_key(other).public_key
        trust_signer(
            actor=stage.admin, now=stage.founded, short_name=other.short_name, public_key=key
        )
    _sell(stage, cast.HOLDER, cast.BUYER, 42_000, "Contract HCL-114", stage.ago(40), stage.ago(38))
    _retire(stage)
    if stage.is_main:
        _sell(stage, cast.SECOND_HOLDER, cast.BUYER, 9_000, "Spot", stage.ago(12), stage.ago(11))
        _sell(stage, cast.SECOND_HOLDER, cast.HOLDER, 2_500, "Swap, second part", stage.ago(5))
        _sell(stage, cast.HOLDER, cast.BUYER, 5_000, "Contract HCL-131", stage.ago(2))
        _arrange(stage)
    else:
        export_certificates(
            actor=stage.actors[cast.HOLDER],
            now=stage.ago(1),
            items=_oldest(stage, cast.HOLDER, 3_000),
            to_registry=cast.REGISTRIES[0]["short_name"],
            to_account=cast.BUYER,
        )
    verify_and_alert(stage.registry, stage.now)


def _oldest(stage: Stage, holder: str, amount: int, **only: object) -> list[Item]:
    holdings = visible_holdings(stage.actors[holder]).filter(state=State.ACTIVE, **only)
    return oldest_first((Item(h.pk, h.quantity) for h in holdings.order_by(*OLDEST_FIRST)), amount)


def _sell(
    stage: Stage,
    seller: str,
    buyer: str,
    amount: int,
    note: str,
    offered: datetime,
    accepted: datetime | None = None,
) -> None:
    receiver = stage.actors[buyer]
    transfer = offer_transfer(
        actor=stage.actors[seller],
        now=offered,
        receiver_id=receiver.organization_id,
        items=_oldest(stage, seller, amount),
        note=note,
    )
    if accepted:
        decide_transfer(actor=receiver, now=accepted, transfer_id=transfer.pk, action="accept")


def _retire(stage: Stage) -> None:
    buyer, year = stage.actors[cast.BUYER], stage.month(-13).year
    retire(
        actor=buyer,
        now=stage.ago(30),
        items=_oldest(stage, cast.BUYER, 18_000, batch__programs__contains=STANDARD),
        reason="compliance",
        program_code=STANDARD,
        year=year,
        beneficiary=cast.BUYER,
        beneficiary_public=True,
    )
    # In the main registry both draw on meters with interval data, so they have hourly statements.
    for holder, beneficiary, amount, fuel in (
        (cast.BUYER, "Harbor City Schools", 1_250, "wind"),
        (cast.HOLDER, "Juniper Ridge field offices", 140, "solar"),
    ):
        retire(
            actor=stage.actors[holder],
            now=stage.ago(21),
            items=_oldest(stage, holder, amount, batch__fuel=fuel),
            reason="voluntary",
            year=year,
            beneficiary=beneficiary,
            beneficiary_public=holder == cast.BUYER,
        )


def _arrange(stage: Stage) -> None:
    holder, buyer, now = stage.actors[cast.HOLDER], stage.actors[cast.BUYER], stage.ago(1)
    account = add_sub_account(actor=holder, now=now, name="Green tariff")
    solar = _oldest(stage, cast.HOLDER, 6_000, batch__fuel="solar")
    move_certificates(actor=holder, now=now, items=solar, account_id=account.pk)
    order = offer_forward_transfer(
        actor=holder,
        now=now,
        unit_pk=stage.unit(1003).pk,
        receiver_id=buyer.organization_id,
        first_vintage=stage.month(-1),
        last_vintage=stage.month(21),
        percentage=Decimal(40),
        note="Power purchase agreement, schedule B",
        irrevocable=True,
        trade=Trade(Decimal("4.25"), reference="PPA-B"),
    )
    decide_forward_transfer(actor=buyer, now=now, forward_id=order.pk, action="accept")
