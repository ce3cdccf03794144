"""Entering, confirming, ending and refusing eligibilities, on a form or from a spreadsheet."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from typing import Any

from django import forms
from django.contrib import messages
from django.core import signing
from django.http import HttpResponseBase
from django.shortcuts import redirect, render

from accounts.access import PageRequest, page
from accounts.models import MeterMembership
from accounts.queries.programs import regulated_programs
from accounts.queries.public_names import public_name
from accounts.views.units.eligibilities import DatesForm, eligibility_facts, selected_eligibilities
from accounts.views.units.listing import selected_units
from accounts.views.units.shared import (
    ReasonForm,
    SheetForm,
    confirmation_form_kwargs,
    override_field,
    pks,
    selection_fact,
)
from compliance.operations import eligibilities as operations
from compliance.operations.eligibilities import Change, Options, Outcome
from compliance.queries.access import OVERSEERS
from compliance.rules.eligibility_file import MOST_NUMBER_CHARACTERS, Entry, layout, read_entries
from core import formats
from core.errors import BadFile, NotFound, Refusal
from core.files import check_size
from core.links import page_url
from core.text import counted
from core.web.downloads import TABLE_FORMATS, download_table
from core.web.fields import DayField, GeneratorIdField
from core.web.pages import confirm_page, form_kwargs, refusals_as_form_errors

MOST_ROWS_SHOWN = 100
_SELECTION = ("selected", "all_matching")
_HINTS = {
    "generator_id": "The unit's number in this registry.",
    "program": "The program's code.",
    "start": "The first day, as YYYY-MM-DD. The row confirms a claim for these days, or restates "
    "the eligibility that has this first day. Otherwise it enters a new one.",
    "end": "The last day. If empty, there is none. To end an eligibility, fill it in.",
    "certification_number": "If empty, it keeps the one that it has.",
    "decision": "confirm, which is the default, or refuse.",
    "reason": "Why it is refused. The holder is mailed it.",
}


def _number_field() -> forms.CharField:
    return forms.CharField(max_length=MOST_NUMBER_CHARACTERS, required=False)


@page(*OVERSEERS)
def enter(request: PageRequest) -> HttpResponseBase:
    """For a generator ID, or for the units that the administrator selected."""
    form = DatesForm(**confirmation_form_kwargs(request))
    selects = any(name in request.POST or name in request.GET for name in _SELECTION)
    units = selected_units(request) if selects and request.actor.is_administrator else []
    programs = regulated_programs(request.actor).order_by("name").values_list("code", "name")
    form.fields["program"] = forms.ChoiceField(choices=[("", "Choose…"), *programs])
    form.fields["certification_number"] = _number_field()
    if units:
        form.fields["start"].help_text = "Leave it empty for the day each unit commenced."
    else:
        form.fields["start"].required = True
        form.fields["generator_id"] = GeneratorIdField()
    form.order_fields(["generator_id", "program"])

    def act(
        program: str, start: date, end: date, certification_number: str, **more: Any
    ) -> Outcome:
        starts = {unit.generator_id: start or unit.commenced for unit in units}
        starts = starts or {more.pop("generator_id"): start}
        entries = [Entry(n, program, day, end, certification_number) for n, day in starts.items()]
        try:
            return operations.enter_eligibilities(entries=entries, **more)
        except NotFound as unknown:
            raise Refusal(unknown.message, **unknown.facts) from unknown

    facts = [selection_fact("unit", units)] if units else []
    return _decide(request, form, act, "Enter", "an eligibility", units, facts)


@page(*OVERSEERS)
def confirm(request: PageRequest) -> HttpResponseBase:
    chosen = selected_eligibilities(request)
    form = DatesForm(**confirmation_form_kwargs(request))
    if len({(one.start, one.end) for one in chosen}) == 1:
        form.initial = {"start": chosen[0].start, "end": chosen[0].end}
    else:
        form.fields["start"].help_text = "Leave both dates empty to keep each one's own."
    if len(chosen) == 1:
        form.fields["certification_number"] = _number_field()
        form.initial["certification_number"] = chosen[0].certification_number
    return _decide_on(request, form, operations.confirm_claims, "Confirm", chosen)


@page(*OVERSEERS)
def end(request: PageRequest) -> HttpResponseBase:
    form = forms.Form(**confirmation_form_kwargs(request))
    form.fields["end"] = DayField(
        label="Last day", help_text="A vintage is eligible if its last day is on or before it."
    )
    chosen = selected_eligibilities(request)
    return _decide_on(request, form, operations.end_eligibilities, "End", chosen)


@page(*OVERSEERS)
def refuse(request: PageRequest) -> HttpResponseBase:
    form, chosen = ReasonForm(**confirmation_form_kwargs(request)), selected_eligibilities(request)
    verb = "Revoke" if any(one.confirmed_at for one in chosen) else "Refuse"
    return _decide_on(request, form, operations.refuse_eligibilities, verb, chosen)


@page(*OVERSEERS)
def sheet(request: PageRequest) -> HttpResponseBase:
    """The rows are previewed, and travel to the confirmation in a signed field."""
    codes = list(regulated_programs(request.actor).order_by("code").values_list("code", flat=True))
    columns = layout(codes).columns
    if (extension := request.GET.get("download", "")) in TABLE_FORMATS:
        return download_table("eligibilities", extension, [one.heading for one in columns], [])
    form, context = SheetForm(**form_kwargs(request)), {}
    _add_options(request, form)
    form.fields["file"].required = "rows" not in request.POST
    if form.is_valid():
        with refusals_as_form_errors(form):
            try:
                return _run_sheet(request, form, codes)
            except BadFile as bad_file:
                context["bad_file"] = bad_file
                raise
    page_context = {
        "title": "Eligibilities by spreadsheet",
        "lead": "The list's download will do too. One error rejects the whole file.",
        "form": form,
        "columns": [(one.heading, one.required, _HINTS[one.heading]) for one in columns],
        "submit": "Preview",
        "cancel_url": _back(request),
    }
    return render(request, "accounts/units/sheet.html", page_context | context)


def _run_sheet(request: PageRequest, form: forms.Form, codes: list[str]) -> HttpResponseBase:
    signer = signing.Signer(salt="eligibility-rows")
    if file := form.cleaned_data.pop("file"):
        check_size(file.size)
        entries, notes = read_entries(file.read(), codes)
        rows = [
            (n, code, a.toordinal(), b and b.toordinal(), *rest) for n, code, a, b, *rest in entries
        ]
        carried = [("rows", signer.sign_object(rows, compress=True))]
    else:
        try:
            rows = signer.unsign_object(request.POST["rows"])
        except signing.BadSignature:
            raise Refusal("The previewed rows are damaged. Upload the file again.") from None
        day = date.fromordinal
        entries = [Entry(n, code, day(a), b and day(b), *rest) for n, code, a, b, *rest in rows]
        notes, carried = [], []
    act = partial(operations.enter_eligibilities, entries=entries)
    return _run(request, form, act, "Save", previews=bool(file), carried=carried, notes=notes)


def _decide_on(
    request: PageRequest, form: forms.Form, operation: Any, verb: str, chosen: list[Any]
) -> HttpResponseBase:
    what = counted(len(chosen), "eligibility", "eligibilities")
    act = partial(operation, eligibility_pks=pks(chosen))
    return _decide(request, form, act, verb, what, chosen, eligibility_facts(chosen))


def _decide(
    request: PageRequest,
    form: forms.Form,
    act: Callable[..., Outcome],
    verb: str,
    what: str,
    selected: list[Any],
    facts: list[tuple[str, str]],
) -> HttpResponseBase:
    _add_options(request, form)
    if form.is_valid():
        with refusals_as_form_errors(form):
            previews = form.cleaned_data["amend_issued"] and "previewed" not in request.POST
            return _run(request, form, act, verb, previews=previews)
    return confirm_page(
        request,
        form=form,
        title=f"{verb} {what}",
        facts=facts,
        hidden=[("selected", pk) for pk in pks(selected)],
        submit=verb,
        cancel_url=_back(request),
    )


def _add_options(request: PageRequest, form: forms.Form) -> None:
    form.fields["amend_issued"] = forms.BooleanField(
        label="Also amend the issued batches of these vintages",
        required=False,
        help_text="You see a preview first. Otherwise only later issuance is affected.",
    )
    if request.actor.is_administrator and MeterMembership.objects.exists():
        form.fields["override_reason"] = override_field()


def _run(
    request: PageRequest,
    form: forms.Form,
    act: Callable[..., Outcome],
    verb: str,
    *,
    previews: bool,
    carried: Sequence[tuple[str, str]] = (),
    notes: Sequence[str] = (),
) -> HttpResponseBase:
    given = dict(form.cleaned_data)
    options = Options(given.pop("amend_issued"), previews, given.pop("override_reason", ""))
    outcome = act(actor=request.actor, now=request.now, options=options, **given)
    tally = Counter(change.label for change in outcome.changes)
    batches = counted(outcome.plan.batches, "issued batch", "issued batches")
    if not previews:
        done = ", ".join(f"{count:,} {label.lower()}" for label, count in tally.items())
        amended = "Amended" if options.amend_issued else "Left unamended:"
        more = f" {amended} {batches}." if outcome.plan.batches else ""
        messages.success(request, f"Eligibilities: {done}.{more}")
        return redirect(_back(request))
    facts = [(label, formats.integer(count)) for label, count in tally.items()]
    if not options.amend_issued:
        facts.append(("Left unamended", batches))
    elif request.actor.is_administrator:
        facts += outcome.plan.facts
    else:
        # A count of certificates would tell a regulator what is generated, and what is active.
        flagged = formats.integer(len(outcome.plan.flagged))
        facts += [("To amend", batches), ("Retirements to flag", flagged)]
    own = ("csrfmiddlewaretoken", "rows")
    echoed = [(k, v) for k, values in request.POST.lists() if k not in own for v in values]
    amends = options.amend_issued and outcome.plan.batches
    context = {
        "title": "Preview",
        "lead": "Nothing has changed yet.",
        "facts": facts,
        "notes": notes,
        "changes": [(one, _unit(request, one)) for one in outcome.changes[:MOST_ROWS_SHOWN]],
        "count": len(outcome.changes),
        "hidden": [*echoed, *carried, ("previewed", "yes")],
        "warning": "The amendment is sealed, goes into the public log, and is mailed to the "
        "certificates' present holders. No retirement is undone."
        if amends
        else "",
        "submit": f"{verb} and amend {batches}" if amends else verb,
        "cancel_url": _back(request),
    }
    return render(request, "compliance/preview.html", context)


def _unit(request: PageRequest, change: Change) -> str:
    """A regulator can preview any generator ID, and a preview leaves no trace."""
    unit = change.eligibility.unit
    if change.before or request.actor.is_administrator:
        return str(unit)
    return f"{public_name(unit, otherwise=unit.name)} ({unit.generator_id})"


def _back(request: PageRequest) -> str:
    return page_url(request.registry, "accounts:eligibilities")
