"""Helpers for the unit pages: selected rows, confirmation pages and spreadsheet uploads."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import redirect, render

from accounts.access import PageRequest
from accounts.operations.units.shared import join_names
from core import formats
from core.errors import BadFile, NotFound, Refusal
from core.files import read_uploaded
from core.links import page_url
from core.text import counted, is_id
from core.web.components import Action
from core.web.fields import DropZone, NoteField
from core.web.listing import Listing, columns
from core.web.pages import confirm_page, form_kwargs, refusals_as_form_errors

# More rows than anybody would fill in or read on one page.
MANY = 200


class ReasonForm(forms.Form):
    reason = NoteField(help_text="It is recorded, and those concerned can read it.")


class SheetForm(forms.Form):
    file = forms.FileField(label="Spreadsheet", help_text="CSV or Excel.", widget=DropZone)


class Megawatts(columns.Text):
    css = "num"
    unit = "MW"

    def render(self, value: Decimal) -> str:
        whole, _, decimals = formats.decimal(value).partition(".")
        return f"{whole}.{decimals:0<3}"


def override_field() -> forms.CharField:
    return NoteField(
        label="Reason for an override",
        required=False,
        help_text="Needed only to allow units on one meter to differ. It is recorded.",
    )


def url(request: PageRequest, name: str, *arguments: Any, **query: Any) -> str:
    return page_url(request.registry, f"accounts:{name}", *arguments, **query)


def actions_if_writable(request: PageRequest, actions: Sequence[Action]) -> Sequence[Action]:
    return actions if request.actor.can_write else ()


def selected_records(
    request: PageRequest, listing: type[Listing], rows: QuerySet[Any]
) -> list[Any]:
    """Those of `rows` that were ticked in a list, or that a link names as `selected`."""
    if request.POST.get("all_matching"):
        records = list(listing(request, rows).matching)
    else:
        selected = request.POST.getlist("selected") or request.GET.getlist("selected")
        pks = [int(pk) for value in selected for pk in value.split(",") if is_id(pk)]
        records = list(rows.filter(pk__among=pks).order_by("pk"))
        if selected and not records:
            raise NotFound("There is no such row.")
    if not records:
        raise Refusal("Select at least one row of the list first.", code="nothing_selected")
    return records


def applicable_records(
    records: Sequence[Any], fits: Callable[[Any], bool], state: str
) -> list[Any]:
    """The selected records that the action applies to. Refuses if there are none."""
    if fitting := [record for record in records if fits(record)]:
        return fitting
    raise Refusal(f"Nothing that you selected is {state}.", code="not_waiting")


def pks(records: Sequence[Any]) -> list[int]:
    return [record.pk for record in records]


def selection_fact(noun: str, things: Sequence[object]) -> tuple[str, str]:
    label = noun.capitalize() if len(things) == 1 else counted(len(things), noun)
    return label, join_names(things)


def confirmation_form_kwargs(request: PageRequest) -> dict[str, Any]:
    """Form arguments that bind on the confirmation page's POST, not on the list's POST."""
    return form_kwargs(request) if "confirmed" in request.POST else {}


def confirm_and_run(
    request: PageRequest,
    form: forms.Form,
    act: Callable[..., object],
    *,
    done: str,
    back: str,
    selected: Sequence[Any] = (),
    **page: Any,
) -> HttpResponse:
    """Show a confirmation form, then call `act` with the actor, the time and the cleaned data.

    The form carries the ID of each selected row, so the action covers only the rows that were
    shown.
    """
    if form.is_valid():
        with refusals_as_form_errors(form):
            act(actor=request.actor, now=request.now, **form.cleaned_data)
            messages.success(request, done)
            return redirect(back)
    # Many IDs to a field, since a request may have only so many fields.
    keys = [str(record.pk) for record in selected]
    hidden = [("selected", ",".join(keys))] if len(keys) > MANY else [("selected", k) for k in keys]
    return confirm_page(request, form=form, cancel_url=back, hidden=hidden, **page)


def show_notes(request: PageRequest, notes: Sequence[str]) -> None:
    for note in notes:
        messages.warning(request, note)


def sheet_page(
    request: PageRequest, save: Callable[[bytes], str], *, back: str, **context: Any
) -> HttpResponse:
    """An upload page. `save` saves the file's rows and returns the success message."""
    form = SheetForm(**form_kwargs(request))
    if form.is_valid():
        with refusals_as_form_errors(form):
            try:
                messages.success(request, save(read_uploaded(form.cleaned_data["file"]).data))
            except BadFile as bad_file:
                context["bad_file"] = bad_file
                raise
            return redirect(back)
    context |= {"form": form, "cancel_url": back}
    return render(request, "accounts/units/sheet.html", context)
