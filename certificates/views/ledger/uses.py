"""A form for each action on certificates."""

from collections.abc import Iterable
from typing import Any

from django import forms
from django.db.models import Q, QuerySet
from django.http import HttpResponseBase

from accounts.access import HOLDER, PageRequest, page
from accounts.models import Program
from accounts.queries.programs import regulators
from certificates.models import Approval, Export, Holding, Retirement, State
from certificates.operations.exports import (
    check_neighbor_takes,
    destinations,
    export_destination,
    outside_registry,
)
from certificates.operations.movements import Part
from certificates.operations.program_rules import cautions, program_for, taken_by
from certificates.operations.selection import Item, total_of
from certificates.operations.spending import spend
from certificates.operations.sub_accounts import (
    move_certificates,
    own_account,
    parts_to_move,
    sub_accounts_of,
)
from certificates.queries.trades import trade_facts
from certificates.queries.transfers import possible_receivers
from certificates.rules.agreements import LAPSE_AFTER
from certificates.views.ledger.spending import (
    CertificateActionForm,
    awaits_approval,
    certificate_action_view,
)
from certificates.views.ledger.trades import TRADE_FIELDSET, trade_fields, trade_from
from core.limits import YEARS
from core.tables.findings import join_with_and
from core.text import clean_line, counted
from core.web.fields import NoteField, set_choices

Kind = Approval.Kind
Facts = list[tuple[str, Any]]


def receiver_field(request: PageRequest) -> forms.ModelChoiceField:
    return forms.ModelChoiceField(
        possible_receivers(request.actor),
        label="To",
        empty_label="Choose an account holder",
        error_messages={"invalid_choice": "Choose one of the active account holders."},
    )


def account_field(request: PageRequest, label: str) -> forms.TypedChoiceField:
    choices = [(account.pk, account.name) for account in sub_accounts_of(request.actor)]
    return forms.TypedChoiceField(label=label, choices=choices, coerce=int)


def seen_by(programs: Iterable[Program | None]) -> tuple[str, str]:
    """Who will see retirements for these programs."""
    names = {one.name for program in programs if program for one in regulators(program.pk)}
    return "Seen by", join_with_and(["You", "the administrator", *sorted(names)], most=20)


class TransferForm(CertificateActionForm):
    verb = "Transfer"
    may_wait = True
    lead = f"The receiver has {LAPSE_AFTER.days} days to accept."
    warning = "You can withdraw the offer until the receiver accepts it, and not afterwards."
    is_final = False
    fieldsets = [("", ["receiver", "note"]), TRADE_FIELDSET]

    def __init__(self, request: PageRequest, **options: Any) -> None:
        super().__init__(request, **options)
        self.fields["receiver"] = receiver_field(request)
        self.fields["note"] = NoteField(
            label="Note",
            help_text="The receiver sees it, and so does the administrator.",
            required=False,
        )
        self.fields.update(trade_fields())

    def check(self, parts: list[Part]) -> None:
        self.terms = trade_facts(trade_from(self.cleaned_data), total_of(parts))

    def facts(self) -> Facts:
        given = self.cleaned_data
        return [("To", given["receiver"]), *self.terms, ("Note", given["note"] or None)]

    def carry_out(self, items: list[Item]) -> tuple[str, str]:
        receiver, note = self.cleaned_data["receiver"], self.cleaned_data["note"]
        transfer = spend(
            **self.acting,
            kind=Kind.TRANSFER,
            items=items,
            receiver_id=receiver.pk,
            note=note,
            trade=trade_from(self.cleaned_data),
        )
        if waiting := awaits_approval(self.request, transfer):
            return waiting
        offered = counted(transfer.quantity, "certificate")
        return f"You offered {offered} to {receiver}.", self.url("transfer", transfer.pk)


class RetireForm(CertificateActionForm):
    verb = "Retire"
    may_wait = True
    lead = "Retiring claims the certificates for a beneficiary, with proof that anyone can check."
    warning = "A retirement is final, unless the administrator agrees to reverse it as an error."

    reason = forms.ChoiceField(choices=Retirement.Reason.choices, widget=forms.RadioSelect)
    program_code = forms.ChoiceField(
        label="Program",
        required=False,
        help_text="A standard or a label. “The oldest first” skips what it would not take.",
    )
    year = forms.IntegerField(label="For the year", min_value=YEARS[0], max_value=YEARS[-1])
    beneficiary = forms.CharField(max_length=200, help_text="In whose name the claim is made.")
    beneficiary_public = forms.BooleanField(
        label="Name the beneficiary on the public verification page", required=False
    )
    note = NoteField(label="Note", help_text="For your own records.", required=False)

    def __init__(self, request: PageRequest, **options: Any) -> None:
        initial = {
            "year": request.registry.today(request.now).year,
            "beneficiary": request.actor.organization_name,
            "program_code": request.GET.get("program"),
            "reason": "compliance" if request.GET.get("program") else "voluntary",
        }
        super().__init__(request, initial=initial, **options)
        self.today = request.registry.today(request.now)
        programs = Program.objects.filter(is_active=True).order_by("name")
        set_choices(self, "program_code", [("", "None"), *programs.values_list("code", "name")])

    def takes(self, holdings: QuerySet[Holding]) -> Q:
        given = self.cleaned_data
        return taken_by(holdings, given["reason"], given["program_code"], given["year"], self.today)

    def check(self, parts: list[Part]) -> None:
        given = self.cleaned_data
        clean_line(given["beneficiary"], "the beneficiary")
        reason, year, holder = given["reason"], given["year"], self.request.actor.organization_id
        self.program = program_for(parts, reason, given["program_code"], year, self.today)
        newest = max(part.held.vintage for part in parts)
        said = cautions(holder, reason, self.program, year, newest, self.today)
        self.warning = " ".join([*said, self.warning])

    def facts(self) -> Facts:
        given = self.cleaned_data
        return [
            ("Reason", Retirement.describe(given["reason"], self.program)),
            ("Year", str(given["year"])),
            ("Beneficiary", given["beneficiary"]),
            ("Named in public", "Yes" if given["beneficiary_public"] else "No"),
            seen_by([self.program]),
        ]

    def carry_out(self, items: list[Item]) -> tuple[str, str]:
        retirement = spend(**self.acting, kind=Kind.RETIREMENT, items=items, **self.cleaned_data)
        if waiting := awaits_approval(self.request, retirement):
            return waiting
        retired = counted(retirement.quantity, "certificate")
        return f"You retired {retired}.", self.url("retirement", retirement.pk)


class MoveForm(CertificateActionForm):
    verb = "Move"
    lead = "The certificates stay yours, and stay active."
    is_final = False

    def __init__(self, request: PageRequest, **options: Any) -> None:
        super().__init__(request, **options)
        self.fields["account"] = self.destination = account_field(request, "To sub-account")

    def check(self, parts: list[Part]) -> None:
        account = own_account(self.request.actor, self.cleaned_data["account"])
        if staying := total_of(parts) - total_of(parts_to_move(parts, account)):
            self.warning = f"Of these, {account} has {staying:,} already. They stay where they are."

    def facts(self) -> Facts:
        names: Any = self.destination.choices
        return [("To sub-account", dict(names)[self.cleaned_data["account"]])]

    def carry_out(self, items: list[Item]) -> tuple[str, str]:
        account_id = self.cleaned_data["account"]
        seal = move_certificates(**self.acting, items=items, account_id=account_id)
        moved = counted(seal.quantity, "certificate")
        return f"You moved {moved}.", self.url("portfolio", account=account_id)


class ReserveForm(CertificateActionForm):
    verb = "Reserve"
    may_wait = True
    lead = "Reserving takes certificates out of use without making a claim."
    warning = "Reserving is final. These certificates can never be transferred or retired."

    note = NoteField(
        label="Note", help_text="Why they leave the registry's market.", required=False
    )

    def facts(self) -> Facts:
        return [("Note", self.cleaned_data["note"] or None)]

    def carry_out(self, items: list[Item]) -> tuple[str, str]:
        seal = spend(**self.acting, kind=Kind.RESERVATION, items=items, **self.cleaned_data)
        if waiting := awaits_approval(self.request, seal):
            return waiting
        reserved = counted(seal.quantity, "certificate")
        return f"You reserved {reserved}.", self.url("portfolio", state=State.RESERVED)


class ExportForm(CertificateActionForm):
    verb = "Export"
    may_wait = True
    lead = "The certificates close here and keep their serial numbers in the other registry."

    to_registry = forms.ChoiceField(
        label="Registry",
        help_text="If it is missing, ask the administrator to list it.",
        error_messages={"invalid_choice": "Choose one of the listed registries."},
    )
    to_account = forms.CharField(
        label="Account holder", max_length=200, help_text="The name exactly as it is known there."
    )

    def __init__(self, request: PageRequest, **options: Any) -> None:
        super().__init__(request, **options)
        names = [(name, name) for name in destinations(request.registry)]
        set_choices(self, "to_registry", [("", "Choose a registry"), *names])

    def check(self, parts: list[Part]) -> None:
        name, neighbor = export_destination(self.request.registry, self.cleaned_data["to_registry"])
        to_account = clean_line(self.cleaned_data["to_account"], "the receiving account's name")
        if neighbor:
            check_neighbor_takes(self.request.actor, neighbor, to_account, parts)
            self.warning = (
                f"The certificates wait in transfer until the administrator of {name} approves. "
                "Then they move at once, for good."
            )
            return
        if outside_registry(self.request.registry, name):
            self.warning = (
                f"You get a CSV for {name}, and cannot withdraw the export. The certificates wait "
                "in transfer until the administrator confirms or returns it."
            )
            return
        self.warning = (
            "An export is final, and its file works only for this registry and account. Check the "
            f"account's name, and that {name} trusts this registry."
        )

    def facts(self) -> Facts:
        given = self.cleaned_data
        return [("To registry", given["to_registry"]), ("To account", given["to_account"])]

    def carry_out(self, items: list[Item]) -> tuple[str, str]:
        export = spend(**self.acting, kind=Kind.EXPORT, items=items, **self.cleaned_data)
        if waiting := awaits_approval(self.request, export):
            return waiting
        done = "You exported" if export.status == Export.Status.COMPLETED else "You asked to export"
        return f"{done} {counted(export.quantity, 'certificate')}.", self.url("export", export.pk)


@page(HOLDER)
def by_holder(request: PageRequest, kind: type[CertificateActionForm]) -> HttpResponseBase:
    return certificate_action_view(request, kind)
