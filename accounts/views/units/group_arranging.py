"""Putting units into groups: as suggested, from a spreadsheet, or a few at a time."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render

from accounts.access import HOLDER, PageRequest, page
from accounts.models import GroupMembership
from accounts.operations.units.group_sheets import FOR_REFERENCE, arrange_from_sheet
from accounts.operations.units.groups import arrange_groups
from accounts.queries.group_suggestions import Suggestion, earliest_for_all, suggest_groups
from accounts.queries.groups import STANDING, held_by_generator_id, reaching, visible_groups
from accounts.queries.units import managed_units
from accounts.views.units.shared import Megawatts, SheetForm, url
from core import formats
from core.actors import Actor
from core.errors import BadFile, Conflict, NotFound
from core.files import read_uploaded
from core.periods import format_vintage
from core.text import is_id
from core.web.components import Stat
from core.web.downloads import TABLE_FORMATS, download_table
from core.web.fields import MonthField
from core.web.listing import Listing, columns
from core.web.pages import form_kwargs, form_page, refusals_as_form_errors


class VintageForm(forms.Form):
    first_vintage = MonthField(help_text="One that has not been issued.")


class JoiningForm(VintageForm):
    generator_ids = forms.CharField(
        label="Generator IDs",
        widget=forms.Textarea,
        help_text="Separated by spaces, commas or lines. A unit in another group moves here.",
    )

    def __init__(self, actor: Actor, **options: Any) -> None:
        super().__init__(**options)
        self.actor = actor

    def clean_generator_ids(self) -> dict[int, int]:
        words = self.cleaned_data["generator_ids"].replace(",", " ").split()
        if wrong := next((word for word in words if not is_id(word)), None):
            raise forms.ValidationError(f"“{wrong[:30]}” is not a generator ID. Give its number.")
        try:
            return held_by_generator_id(self.actor, list(map(int, words)))
        except NotFound as unknown:
            raise forms.ValidationError(unknown.message) from None


class SuggestionListing(Listing):
    name = columns.Text("Group", note="note", css="name")
    programs = columns.Text("Eligible for")
    units = columns.Integer("Units to place")
    total_mw = Megawatts("Nameplate")

    noun = "suggested groups"
    empty = "No small units of yours are left to group from this vintage."
    page_size = 10
    row_key = "name"


@page(HOLDER)
def arrange(request: PageRequest) -> HttpResponseBase:
    """The vintage is in the query string. Both of the page's forms post back to it."""
    picker = VintageForm(request.GET if "first_vintage" in request.GET else None)
    if picker.is_valid():
        vintage = picker.cleaned_data["first_vintage"]
    else:
        today = request.registry.today(request.now)
        vintage = picker.initial["first_vintage"] = earliest_for_all(request.actor, today)
    context: dict[str, Any] = {}
    accepts = "digest" in request.POST
    form = SheetForm(**({} if accepts else form_kwargs(request)))
    if form.is_valid():
        with refusals_as_form_errors(form):
            try:
                return _upload(request, vintage, form.cleaned_data["file"])
            except BadFile as bad_file:
                context["bad_file"] = bad_file
                raise
    suggestion = suggest_groups(request.actor, vintage)
    if accepts:
        return _accept(request, vintage, suggestion)
    if (extension := request.GET.get("sheet", "")) in TABLE_FORMATS:
        header = ["generator_id", "group_name", *FOR_REFERENCE]
        return download_table("groups", extension, header, _sheet(request, vintage, suggestion))

    rows = [
        vars(group) | {"units": len(group.unit_pks), "note": "" if group.is_new else "Has room"}
        for group in suggestion.groups
    ]
    listing = SuggestionListing(request, rows)
    context |= {
        "title": "Arrange groups",
        "lead": "Accept this division of your small units as it is, or download it, edit it and "
        "upload it. New groups go to the administrator for approval.",
        "crumbs": [("Groups", url(request, "groups"))],
        "stats": [
            Stat("From the vintage", formats.vintage(vintage)),
            Stat("Units to place", formats.integer(len(suggestion.placements))),
            Stat("New groups", formats.integer(sum(group.is_new for group in suggestion.groups))),
            Stat("Left out", formats.integer(suggestion.left_out.total())),
        ],
        "here": url(request, "arrange_groups", first_vintage=format_vintage(vintage)),
        "picker": picker,
        "form": form,
        "suggestion": suggestion,
        "left_out": suggestion.left_out.most_common(),
        "listing": listing,
    }
    return listing.download() or render(request, "accounts/units/arrange_groups.html", context)


def _upload(request: PageRequest, vintage: date, file: Any) -> HttpResponse:
    arranged, notes = arrange_from_sheet(
        actor=request.actor, now=request.now, first_vintage=vintage, data=read_uploaded(file).data
    )
    messages.success(request, " ".join([str(arranged), *notes]))
    return redirect(url(request, "groups"))


def _accept(request: PageRequest, vintage: date, suggestion: Suggestion) -> HttpResponse:
    if request.POST["digest"] != suggestion.digest:
        raise Conflict(
            "Your units or groups changed after that suggestion was made. Look at the new one.",
            code="suggestion_outdated",
        )
    arranged = arrange_groups(
        actor=request.actor,
        now=request.now,
        first_vintage=vintage,
        placements=suggestion.placements,
    )
    messages.success(request, str(arranged))
    return redirect(url(request, "groups"))


def _sheet(request: PageRequest, vintage: date, suggestion: Suggestion) -> Iterator[Sequence[Any]]:
    """Uploaded as it is, it does what accepting does. So it omits units that are about to leave."""
    spans = GroupMembership.objects.filter(
        reaching(vintage), group__holder=request.actor.organization_id
    )
    names = suggestion.placements | dict(
        spans.filter(last_vintage=None).values_list("unit", "group__name")
    )
    leaving = set(spans.values_list("unit", flat=True)) - names.keys()
    units = managed_units(request.actor).order_by("generator_id")
    for pk, generator_id, *reference in units.values_list("pk", "generator_id", *FOR_REFERENCE):
        if pk not in leaving:
            yield generator_id, names.get(pk, ""), *reference


@page(HOLDER)
def join(request: PageRequest, pk: int) -> HttpResponse:
    actor, back = request.actor, url(request, "group", pk)
    group = get_object_or_404(visible_groups(actor), pk=pk, status__in=STANDING)
    initial = {"first_vintage": earliest_for_all(actor, request.registry.today(request.now))}
    form = JoiningForm(actor, **form_kwargs(request), initial=initial)
    if form.is_valid():
        with refusals_as_form_errors(form):
            arranged = arrange_groups(
                actor=actor,
                now=request.now,
                first_vintage=form.cleaned_data["first_vintage"],
                placements=dict.fromkeys(form.cleaned_data["generator_ids"].values(), group.name),
            )
            messages.success(request, str(arranged))
            return redirect(back)
    return form_page(
        request,
        form,
        title=f"Add units to {group.name}",
        lead="Each brings its carry in with its first report for the group.",
        submit="Add",
        cancel_url=back,
    )
