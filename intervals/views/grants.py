"""Approvals and exceptions: the administrator records them, and a meter's parties read them."""

from datetime import date

from django import forms
from django.contrib import messages
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.utils.html import format_html
from django.utils.text import capfirst

from accounts.access import ADMINISTRATOR, EVERYONE, PageRequest, page
from accounts.queries.units import current_units
from accounts.rules.unit_answers import INTERVAL_MINUTES
from core import formats
from core.links import page_url
from core.web.components import Action
from core.web.fields import DayField, GeneratorIdField, NoteField
from core.web.listing import Listing, columns, filters
from core.web.pages import confirm_page, form_kwargs, form_page, refusals_as_form_errors
from intervals.models import Grant
from intervals.operations.grants import grant, revoke_grant
from intervals.views.sections import tabs


class GrantListing(Listing):
    request: PageRequest

    unit = columns.Text("Meter", accessor="unit__name", note="unit__generator_id", css="name")
    what = columns.Text("Covers", order_by="kind")
    dates = columns.Text("Dates", order_by="starts_at")
    reason = columns.Text("Reason", css="long")
    granted_at = columns.Day("Recorded", order_by="pk")
    revoked_at = columns.Day("Revoked", empty_values=())

    search = ["unit__name", "unit__generator_id", "reason"]
    search_hint = "Unit name, generator ID or reason"
    filters = {"kind": filters.Choice("Kind", Grant.Kind.choices), "unit": filters.Id("Unit")}
    ordering = ["-granted_at"]
    noun = "approvals and exceptions"
    empty = (
        "The administrator can approve another interval or weekly reports for a meter, excuse a "
        "late report or a failed sum check, and record when a meter was in test mode."
    )

    def render_dates(self, value: str) -> str:
        return capfirst(value)

    def render_revoked_at(self, record: Grant) -> str:
        actor = self.request.actor
        if record.revoked_at or not (actor.is_administrator and actor.can_write):
            return formats.day(record.revoked_at)
        url = page_url(actor.registry, "intervals:revoke_grant", record.pk)
        return format_html('<a class="button small" href="{}">Revoke</a>', url)

    def value_revoked_at(self, record: Grant) -> date | None:
        return record.revoked_at and formats.local_day(record.revoked_at)


def _time_field(label: str) -> forms.TimeField:
    return forms.TimeField(label=label, required=False, widget=forms.TimeInput({"type": "time"}))


class GrantForm(forms.Form):
    generator_id = GeneratorIdField(help_text="On a shared meter, that of the primary unit.")
    kind = forms.ChoiceField(label="What it covers", choices=[("", "Choose…"), *Grant.Kind.choices])
    minutes = forms.TypedChoiceField(
        label="Interval",
        choices=[("", "Not changed"), *((n, f"{n} minutes") for n in INTERVAL_MINUTES)],
        coerce=int,
        empty_value=None,
        required=False,
        help_text="Only for another interval length.",
    )
    reason = NoteField(help_text="The unit's holder and QRE are sent this.")
    first_day = DayField()
    last_day = DayField(required=False, help_text="Leave it empty for no end.")
    start_time = _time_field("Starts at")
    end_time = _time_field("Ends at")

    fieldsets = [
        ("Meter", ["generator_id", "kind", "minutes", "reason"], ""),
        (
            "Dates",
            ["first_day", "last_day"],
            "It holds for every report whose period touches them.",
        ),
        ("Times", ["start_time", "end_time"], "For a test of part of a day, by the meter's clock."),
    ]


class RevokeForm(forms.Form):
    reason = GrantForm.base_fields["reason"]


@page(*EVERYONE)
def grant_list(request: PageRequest) -> HttpResponseBase:
    actor = request.actor
    grants = Grant.objects.filter(unit__in=current_units(actor, actor.registry.today(request.now)))
    new = Action("Record one", page_url(request.registry, "intervals:new_grant"), "primary")
    return GrantListing(request, grants.select_related("unit")).respond(
        title="Interval data",
        tabs=tabs(request, "grants"),
        actions=[new] if actor.is_administrator and actor.can_write else [],
    )


@page(ADMINISTRATOR)
def new_grant(request: PageRequest) -> HttpResponseBase:
    back = page_url(request.registry, "intervals:grants")
    given = ("generator_id", "kind", "minutes", "first_day", "last_day")
    initial = {name: request.GET.get(name) for name in given}
    form = GrantForm(initial=initial, **form_kwargs(request))
    if form.is_valid():
        with refusals_as_form_errors(form):
            granted = grant(actor=request.actor, now=request.now, **form.cleaned_data)
            hint = "A failed report can now be sent again."
            if granted.kind == Grant.Kind.TEST_MODE:
                hint = "Reports that were already checked stay as they are."
            messages.success(request, f"Recorded: {granted}. {hint}")
            return redirect(back)
    title = "Record an approval or exception"
    return form_page(request, form, title=title, submit="Record it", cancel_url=back)


@page(ADMINISTRATOR)
def revoke(request: PageRequest, pk: int) -> HttpResponseBase:
    granted = get_object_or_404(Grant.objects.select_related("unit"), pk=pk)
    back = page_url(request.registry, "intervals:grants")
    form = RevokeForm(**form_kwargs(request))
    if form.is_valid():
        with refusals_as_form_errors(form):
            revoke_grant(actor=request.actor, now=request.now, grant_pk=pk, **form.cleaned_data)
            messages.success(request, f"Revoked: {granted}.")
            return redirect(back)
    return confirm_page(
        request,
        title="Revoke this approval or exception",
        submit="Revoke",
        cancel_url=back,
        facts=[
            ("Meter", granted.unit),
            ("Covers", granted.what),
            ("Dates", capfirst(granted.dates)),
        ],
        warning="Reports that were already checked stay as they are.",
        danger=True,
        form=form,
    )
