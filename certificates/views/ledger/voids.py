"""The administrator's pages for voiding certificates and setting a void against the carry."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect

from accounts.access import ADMINISTRATOR, PageRequest, page
from accounts.models import Organization
from certificates.models import Credit, Seal, State
from certificates.operations.movements import Part
from certificates.operations.offers import offers_of, requests_holding
from certificates.operations.selection import Item
from certificates.operations.voids import (
    plan_set_off,
    plan_void,
    set_void_against_carry,
    void_certificates,
)
from certificates.queries.credits import carry_by_source
from certificates.queries.holdings import batches_by_id
from certificates.queries.voids import paid_off, void_lines
from certificates.views.ledger.spending import CertificateActionForm, certificate_action_view
from core import formats
from core.errors import Conflict
from core.links import page_url
from core.tables.findings import join_with_and
from core.text import counted
from core.web.fields import MonthField, NoteField
from core.web.listing import Listing, columns
from core.web.pages import form_kwargs, refusals_as_form_errors


def _vintage_field() -> MonthField:
    return MonthField(
        label="Vintage that was too high",
        required=False,
        help_text="Leave it empty, unless these certificates stand in for another vintage's.",
    )


def _effect(offset: int, waiting: int) -> str:
    effects = [
        offset and f"{offset:,} set against the negative carry",
        waiting and f"{waiting:,} waiting for the adjustment",
    ]
    return join_with_and([effect for effect in effects if effect]) if any(effects) else ""


class VoidForm(CertificateActionForm):
    verb = "Void"
    lead = "For certificates that were issued in error. Their holders are told why."
    warning = "A void is final. It is added to the ledger, and the issuance stays on record."
    states = (State.ACTIVE, State.IN_TRANSFER)

    reason = NoteField(label="Reason")
    against_carry = forms.TypedChoiceField(
        label="The error",
        choices=[("on", "A reported figure was too high"), ("off", "Another error")],
        coerce=lambda value: value == "on",
        initial="on",
        required=False,
        widget=forms.RadioSelect,
        help_text="A void for a figure that was too high is set against its adjustment, whichever "
        "comes first, so that the holder does not pay twice.",
    )
    vintage = _vintage_field()

    def check(self, parts: list[Part]) -> None:
        given = self.cleaned_data
        self.plan = plan_void(parts, bool(given["against_carry"]), given["vintage"])
        holders = Organization.objects.filter(pk__among={part.held.holder_id for part in parts})
        self.holders = sorted(holders.values_list("name", flat=True))
        self.warning = " ".join([*self._cautions(parts), self.warning])

    def _cautions(self, parts: list[Part]) -> Iterator[str]:
        transfers, exports = offers_of(parts)
        if offers := [*transfers, *exports]:
            named = join_with_and(list(map(str, offers))) if len(offers) < 6 else "their offers"
            yield f"This cancels {named} in full, and tells both sides."
        if requests := requests_holding(parts):
            yield f"This cancels {counted(len(requests), 'request')} for a second approval in full."
        batches = batches_by_id({part.held.batch_id for part in parts})
        units = {batch.unit_id for batch in batches.values() if batch.unit_id}
        if self.plan.waiting:
            yield from self._voided_before(units)
            credits = Credit.objects.filter(unit__among=units, batch__among=batches)
            if shared := credits.exclude(share_total=None).first():
                yield (
                    f"{batches[shared.batch_id or 0].unit_name} shares a meter, whose adjustment "
                    "is split among its units. Void no more than each unit's share."
                )
        elif not self.plan.marked:
            carry = carry_by_source(units)
            owing = (b for b in batches.values() if carry.get((b.unit_id or 0, b.fuel), 0) < 0)
            if batch := next(owing, None):
                yield (
                    f"{batch.unit_name} has a negative carry. If the same error caused it, say "
                    "that a figure was too high, or the error is paid for twice."
                )

    def _voided_before(self, units: set[int]) -> Iterator[str]:
        """The same error voided twice would wait for an adjustment that never comes."""
        keys = {line.key for line in self.plan.marked}
        earlier = [line for line in void_lines(batch__unit__among=units) if line.key in keys]
        if earlier:
            voided = sum(line.voided for line in earlier if line.key == earlier[0].key)
            yield (
                f"For {earlier[0].subject}, earlier voids took {counted(voided, 'certificate')}. "
                "Check that this is not the same error: the holder loses what no adjustment "
                "makes up for."
            )

    def facts(self) -> list[tuple[str, Any]]:
        vintage = self.cleaned_data["vintage"]
        return [
            ("Held by", join_with_and(self.holders)),
            ("Reason", self.cleaned_data["reason"]),
            *([("Vintage that was too high", formats.vintage(vintage))] if vintage else []),
            ("Carry", _effect(self.plan.offset, self.plan.waiting) or "Unchanged"),
        ]

    def carry_out(self, items: list[Item]) -> tuple[str, str]:
        given = dict(self.cleaned_data)
        too_high = bool(given.pop("against_carry"))
        seal, offset = void_certificates(**self.acting, items=items, too_high=too_high, **given)
        waiting = sum(line.rest for line in void_lines(seal=seal) if line.awaited)
        done = [f"You voided {counted(seal.quantity, 'certificate')}", _effect(offset, waiting)]
        return f"{': '.join(filter(None, done))}.", self.url("seal", seal.pk)


class VoidLineListing(Listing):
    prefix_text = columns.Code("Batch", accessor="batch__prefix")
    unit = columns.Text("Unit", accessor="batch__unit_name", css="name")
    voided = columns.Integer("Voided")
    offset = columns.Integer("Set against the carry")
    awaited = columns.Vintage("Set against adjustments of")
    carry_wh = columns.MWh("Carry now")

    search = ["subject"]
    search_hint = "Unit or generator ID"
    noun = "batches"
    empty = "These certificates were imported, so they have no carry here."
    row_key = "subject"


@page(ADMINISTRATOR)
def void(request: PageRequest) -> HttpResponseBase:
    return certificate_action_view(request, VoidForm)


@page(ADMINISTRATOR)
def set_off(request: PageRequest, pk: int) -> HttpResponseBase:
    seal = get_object_or_404(Seal, pk=pk, kind=Seal.Kind.VOID)
    form = forms.Form(**form_kwargs(request))
    form.fields["vintage"] = _vintage_field()
    if form.is_valid():
        with refusals_as_form_errors(form):
            done = set_void_against_carry(
                actor=request.actor, now=request.now, seal_id=pk, **form.cleaned_data
            )
            messages.success(request, f"{seal}: {_effect(done.offset, done.waiting)}.")
            return redirect(request.path)
    plan = None
    with suppress(Conflict):
        plan = plan_set_off(seal)
    if not (plan and plan.marked):
        form.fields["vintage"].widget = forms.HiddenInput()
    lines: list[Any] = void_lines(seal=seal)
    carried = carry_by_source({line.source[0] for line in lines})
    for line in lines:
        line.carry_wh = carried.get(line.source)
    return VoidLineListing(request, lines).respond(
        "certificates/set_off.html",
        title=f"The void of {formats.day(seal.at)} and the carry",
        lead=f"Its reason: {seal.note}",
        crumbs=[
            ("Ledger", page_url(request.registry, "certificates:seals")),
            (str(seal), page_url(request.registry, "certificates:seal", pk)),
        ],
        form=form,
        paid_off=paid_off(lines),
        effect=plan and _effect(plan.offset, plan.waiting),
    )
