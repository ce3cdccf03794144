"""Transfers or retirements from a spreadsheet: send it, see the exact serials, confirm."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from operator import itemgetter
from typing import Any

from django import forms
from django.contrib import messages
from django.core import signing
from django.http import HttpResponseBase
from django.shortcuts import redirect, render

from accounts.access import HOLDER, PageRequest, page
from accounts.models import Program
from accounts.views.units.shared import SheetForm
from certificates.operations.program_rules import cautions
from certificates.operations.sheets import SheetResult, carry_out_rows, send_sheet
from certificates.operations.uses import arguments_of
from certificates.queries.approvals import serials_of
from certificates.rules.sheet_file import HINTS, LAYOUTS, MAX_ROWS
from certificates.rules.steps import Step, total_quantity
from certificates.views.ledger.spending import WILL_WAIT, awaits_approval
from certificates.views.ledger.uses import seen_by
from core.errors import BadFile, Conflict, Refusal
from core.files import check_size
from core.formats import integer
from core.links import page_url
from core.tables.findings import Findings, join_with_and
from core.text import counted
from core.web.downloads import TABLE_FORMATS, download_table
from core.web.pages import form_kwargs, refusals_as_form_errors

MOST_RANGES_SHOWN = 5
_WARNINGS = {
    "transfer": "You can withdraw each offer until its receiver accepts it, and not afterwards.",
    "retirement": "A retirement is final, unless the administrator agrees to reverse it.",
}


class TradeSheetForm(SheetForm):
    again_after = forms.IntegerField(
        label="Do the same rows once more",
        help_text="If that is what you mean, tick this and choose the file again.",
        required=False,
        widget=forms.HiddenInput,
    )

    def offer_repeat(self, sheet_id: int) -> None:
        unticked = forms.CheckboxInput({"value": sheet_id}, check_test=lambda value: False)
        self.fields["again_after"].widget = unticked


@page(HOLDER)
def sheet(request: PageRequest, kind: str) -> HttpResponseBase:
    columns = LAYOUTS[kind].columns
    if (extension := request.GET.get("download", "")) in TABLE_FORMATS:
        return download_table(f"{kind}s", extension, [column.heading for column in columns], [])
    back = page_url(request.registry, f"certificates:{kind}s")
    context: dict[str, Any] = {
        "title": f"{kind.capitalize()}s from a spreadsheet",
        "crumbs": [(f"{kind.capitalize()}s", back)],
        "cancel_url": back,
    }
    confirming = "plan" in request.POST
    form = TradeSheetForm(**{} if confirming else form_kwargs(request))
    try:
        if confirming:
            return _confirm(request, kind, back)
        if form.is_valid():
            with refusals_as_form_errors(form):
                return _preview(request, kind, form, context)
    except BadFile as bad_file:
        messages.error(request, "Nothing was done, because things have changed since the preview.")
        context["bad_file"] = bad_file
    context |= {
        "lead": f"Each row is one {kind}, up to {MAX_ROWS:,}. All are done, or none.",
        "form": form,
        "submit": "Review the serial numbers",
        "columns": [(column.heading, column.required, HINTS[column.heading]) for column in columns],
    }
    return render(request, "accounts/units/sheet.html", context)


def _preview(
    request: PageRequest, kind: str, form: TradeSheetForm, context: dict[str, Any]
) -> HttpResponseBase:
    file, again_after = form.cleaned_data["file"], form.cleaned_data["again_after"]
    check_size(file.size)
    try:
        result = send_sheet(
            actor=request.actor,
            now=request.now,
            kind=kind,
            data=file.read(),
            dry_run=True,
            ignore_columns=True,
            again_after=again_after,
        )
    except BadFile as bad_file:
        context["bad_file"] = bad_file
        raise
    except Conflict as conflict:
        if "again_after" in conflict.facts:
            form.offer_repeat(conflict.facts["again_after"])
        raise
    plan = [result.digest, again_after, [step.as_json() for step in result.steps]]
    facts, notes = _totals(kind, result), result.notes
    if kind == "retirement":
        named = {step.arguments["program_code"] for step in result.steps}
        programs = {program.code: program for program in Program.objects.filter(code__in=named)}
        facts.append(seen_by(programs.values()))
        notes = [*notes, *_cautions(request, result.steps, programs)]
    shown = {
        "lead": "Check the serial numbers. Nothing has changed yet.",
        "notes": notes,
        "facts": facts,
        "warning": f"{WILL_WAIT if result.needs_approval else ''} {_WARNINGS[kind]}".strip(),
        "hidden": [("plan", signing.dumps(plan, salt=_salt(request, kind), compress=True))],
        "submit": f"Make {counted(len(result.steps), kind)}",
        "danger": kind == "retirement",
        "rows": step_rows(result.steps),
    }
    return render(request, "certificates/sheet_confirm.html", context | shown)


def _cautions(
    request: PageRequest, steps: Sequence[Step], programs: dict[str, Program]
) -> Iterator[str]:
    """What the page of a single retirement would point out, once for all the lines concerned."""
    today, holder = request.registry.today(request.now), request.actor.organization_id
    said = cache(lambda *claim: list(cautions(holder, *claim)))
    lines = defaultdict(list)
    for step, serials in zip(steps, serials_of(steps), strict=True):
        reason, code, year = itemgetter("reason", "program_code", "year")(step.arguments)
        newest = max(one.batch.vintage for one in serials)
        for text in said(reason, programs.get(code), year, newest, today):
            lines[text].append(str(step.line))
    for text, own in lines.items():
        yield f"{'Lines' if len(own) > 1 else 'Line'} {join_with_and(own)}: {text}"


def _confirm(request: PageRequest, kind: str, back: str) -> HttpResponseBase:
    """It takes the very serials that the preview showed, or nothing."""
    try:
        digest, again_after, kept = signing.loads(request.POST["plan"], salt=_salt(request, kind))
    except signing.BadSignature:
        raise Refusal("The preview is damaged. Send the file again.") from None
    rows = [(step.line or 0, arguments_of(step)) for step in map(Step.from_json, kept)]
    result = carry_out_rows(
        request.actor, request.now, kind, digest, rows, Findings(), again_after=again_after
    )
    done = f"You made {counted(len(rows), kind)}.", back
    message, url = awaits_approval(request, result.sheet and result.sheet.approval) or done
    messages.success(request, message)
    return redirect(url)


def _salt(request: PageRequest, kind: str) -> str:
    return f"sheet:{request.actor.organization_id}:{kind}"


def _totals(kind: str, result: SheetResult) -> list[tuple[str, str]]:
    return [
        (f"{kind.capitalize()}s", integer(len(result.steps))),
        ("Certificates", integer(total_quantity(result.steps))),
    ]


def step_rows(steps: Sequence[Step]) -> list[tuple[Step, list[Any], int]]:
    """Each step, its first ranges, and how many more it has."""
    shortened = [step._replace(ranges=step.ranges[:MOST_RANGES_SHOWN]) for step in steps]
    return [
        (step, serials, len(step.ranges) - len(serials))
        for step, serials in zip(steps, serials_of(shortened), strict=True)
    ]
