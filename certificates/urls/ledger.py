from django.urls import path

from certificates.views.ledger import (
    approvals,
    confirmations,
    forward_offers,
    forwards,
    portfolio,
    retirements,
    reversals,
    seals,
    sheets,
    sub_accounts,
    transfers,
    uses,
    voids,
)

urlpatterns = [
    path("portfolio/", portfolio.portfolio, name="portfolio"),
    path("portfolio/transfer/", uses.by_holder, {"kind": uses.TransferForm}, name="new_transfer"),
    path("portfolio/retire/", uses.by_holder, {"kind": uses.RetireForm}, name="new_retirement"),
    path("portfolio/move/", uses.by_holder, {"kind": uses.MoveForm}, name="move"),
    path("portfolio/reserve/", uses.by_holder, {"kind": uses.ReserveForm}, name="reserve"),
    path("portfolio/export/", uses.by_holder, {"kind": uses.ExportForm}, name="new_export"),
    path("portfolio/void/", voids.void, name="void"),
    path("portfolio/sub-accounts/", sub_accounts.sub_accounts, name="sub_accounts"),
    path("portfolio/sub-accounts/new/", sub_accounts.name_sub_account, name="add_sub_account"),
    path(
        "portfolio/sub-accounts/<int:pk>/", sub_accounts.name_sub_account, name="rename_sub_account"
    ),
    path("transfers/", transfers.transfers, name="transfers"),
    path("transfers/sheet/", sheets.sheet, {"kind": "transfer"}, name="transfer_sheet"),
    path("transfers/<int:pk>/", transfers.transfer, name="transfer"),
    path(
        "transfers/<int:pk>/confirmation.pdf",
        confirmations.of_transfer,
        name="transfer_confirmation",
    ),
    path("transfers/<int:pk>/<slug:action>/", transfers.decide, name="decide_transfer"),
    path("forward-transfers/", forwards.forwards, name="forwards"),
    path("forward-transfers/new/", forward_offers.new_forward, name="new_forward"),
    path("forward-transfers/<int:pk>/", forwards.forward, name="forward"),
    path(
        "forward-transfers/<int:pk>/confirmation.pdf",
        confirmations.of_deliveries,
        name="delivery_confirmation",
    ),
    path("forward-transfers/<int:pk>/<slug:action>/", forward_offers.decide, name="decide_forward"),
    path(
        "forward-transfers/<int:pk>/behind/<int:passing_pk>/",
        forward_offers.passing,
        name="forward_passing",
    ),
    path("retirements/", retirements.retirements, name="retirements"),
    path("retirements/sheet/", sheets.sheet, {"kind": "retirement"}, name="retirement_sheet"),
    path("retirements/<int:pk>/", retirements.retirement, name="retirement"),
    path("retirements/<int:pk>/publicity/", retirements.publicity, name="retirement_publicity"),
    path("retirements/<int:pk>/reversal/", reversals.reversal, name="reversal"),
    *(
        path(f"retirements/<int:pk>/reversal/{act}/", view, {"act": act}, name=f"{act}_reversal")
        for act, view in (
            ("request", reversals.by_holder),
            ("withdraw", reversals.by_holder),
            ("approve", reversals.decide),
            ("refuse", reversals.decide),
        )
    ),
    path("approvals/", approvals.approvals, name="approvals"),
    path("approvals/rule/", approvals.rule, name="approval_rule"),
    path("approvals/<int:pk>/", approvals.approval, name="approval"),
    *(
        path(
            f"approvals/<int:pk>/{act}/", approvals.decide, {"action": act}, name=f"{act}_approval"
        )
        for act in ("approve", "decline", "withdraw")
    ),
    path("ledger/", seals.seals, name="seals"),
    path("ledger/<int:pk>/", seals.seal, name="seal"),
    path("ledger/<int:pk>/carry/", voids.set_off, name="set_off"),
]
