"""Filing, a filing's page and files, and the regulator's answer."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import Http404, HttpResponseBase
from django.shortcuts import render

from accounts.access import HOLDER, PageRequest, page
from accounts.queries.programs import regulators
from certificates.queries.amendments import flagged_holdings
from certificates.queries.approvals import awaiting_retirement
from certificates.queries.reversals import pending_reversals
from certificates.views.ledger.serial_listing import NumberedLink, SerialListing
from certificates.views.proof.parts import download_pdf, file_actions, requested_download
from compliance import documents
from compliance.models import Status
from compliance.operations import filings as operations
from compliance.operations.obligations import get_obligation, require_unfiled
from compliance.queries.access import OVERSEERS, READERS, visible_filings
from compliance.queries.positions import (
    Position,
    Totals,
    covered_by_holdings,
    position_of,
    retirements_for,
)
from compliance.views.shared import TONES, may_oversee, stats_of, submit, url
from core import formats
from core.tables.findings import join_with_and
from core.text import counted
from core.web.components import Action
from core.web.downloads import download_table
from core.web.fields import NoteField
from core.web.listing import Listing, columns, filters
from core.web.pages import confirm_page, form_kwargs


class FilingListing(Listing):
    id = NumberedLink("Filing", to="compliance:filing")
    holder = columns.Text("Account holder", accessor="obligation__holder__name", css="name")
    program = columns.Text("Program", accessor="obligation__period__program__name")
    year = columns.Text("Year", accessor="obligation__period__year")
    filed_at = columns.Day("Filed")
    status = columns.Badge("Status", tones=TONES)

    search = [
        "obligation__holder__name",
        "obligation__period__program__name",
        "obligation__period__year",
    ]
    search_hint = "Account holder, program or year"
    filters = {"status": filters.Choice("Status", Status.choices[1:])}
    ordering = ["-pk"]
    noun = "filings"
    empty = "A filing appears here once an account holder has filed its obligation."


class FiledListing(SerialListing):
    requirement = columns.Text("Counts toward", default="Nothing")
    retirement = columns.Text("Retirement", accessor="retirement_id")

    noun = "certificates"
    empty = "Nothing was retired for this filing."

    class Meta:
        exclude = ("programs",)
        sequence = ("...", "quantity")


@page(*READERS)
def filings(request: PageRequest) -> HttpResponseBase:
    exclude = ["holder"] if request.actor.is_holder else []
    return FilingListing(request, visible_filings(request.actor), exclude=exclude).respond(
        title="Filings", lead="Each holds an obligation's figures and serials, as they were filed."
    )


@page(HOLDER)
def file(request: PageRequest, pk: int) -> HttpResponseBase:
    obligation = get_obligation(request.actor, pk)
    require_unfiled(obligation)
    form = forms.Form(**form_kwargs(request))

    def act(**acting: Any) -> str:
        seen = request.POST.get("seen", "")
        made = operations.file_obligation(**acting, obligation_pk=pk, seen=seen)
        return url(request, "filing", made.pk)

    if done := submit(request, form, act, "It is filed."):
        return done
    position, period = position_of(obligation), obligation.period
    readers = [one.name for one in regulators(period.program_id)] or ["The administrator"]
    context = {
        "title": f"File for {period}",
        "form": form,
        "lines": position.lines,
        "facts": [
            ("Retail sales", f"{formats.mwh(obligation.sales_wh)} MWh"),
            ("Exempt sales", f"{formats.mwh(obligation.exempt_wh)} MWh"),
            *((stat.label, stat.value) for stat in stats_of(position)),
            ("Goes to", join_with_and(readers)),
        ],
        "hidden": [("seen", operations.fingerprint(position))],
        "warning": " ".join(filter(None, _before_filing(request, position))),
        "submit": "File",
        "cancel_url": url(request, "obligation", pk),
    }
    return render(request, "compliance/file.html", context)


@page(*READERS)
def filing(request: PageRequest, pk: int) -> HttpResponseBase:
    shown, name = operations.get_filing(request.actor, pk), f"filing-{pk}"
    registry, rows = request.registry, documents.filing_rows
    if download := requested_download(
        request,
        csv=lambda: download_table(name, "csv", documents.HEADER, rows(registry, shown)),
        pdf=lambda: download_pdf(name, documents.filing_pdf(registry, request.now, shown)),
    ):
        return download
    answers = [
        Action(
            one.verb, url(request, "answer_filing", pk, key), "primary" if key == "accept" else ""
        )
        for key, one in reversed(operations.ANSWERS.items())
        if may_oversee(request) and one.source == shown.status
    ]
    return FiledListing(request, documents.filed_ranges(shown)).respond(
        "compliance/filing.html",
        title=str(shown),
        lead=str(shown.obligation),
        crumbs=[("Filings", url(request, "filings"))],
        actions=[*file_actions(request, "csv", "pdf"), *answers],
        stats=stats_of(Totals(shown.lines)),
        filing=shown,
        status=(shown.status, Status(shown.status).label, TONES[shown.status]),
        lines=shown.lines,
        facts=documents.filing_facts(shown),
        warning=_doubts(request, shown),
    )


@page(*OVERSEERS)
def answer(request: PageRequest, pk: int, answer: str) -> HttpResponseBase:
    shown, back = operations.get_filing(request.actor, pk), url(request, "filing", pk)
    if answer not in operations.ANSWERS:
        raise Http404
    verb, _, target = operations.ANSWERS[answer]
    returns = target == Status.RETURNED
    form = forms.Form(**form_kwargs(request))
    form.fields["reason"] = NoteField(
        label="Reason" if returns else "Note", required=returns, help_text="Mailed to the holder."
    )

    def act(**given: Any) -> str:
        operations.answer_filing(filing_pk=pk, answer=answer, **given)
        return back

    return submit(request, form, act, f"{shown} is {target}.") or confirm_page(
        request,
        form=form,
        title=f"{verb} filing {pk}",
        lead=f"{shown.obligation}.{' The holder can then file again.' if returns else ''}",
        facts=[(stat.label, stat.value) for stat in stats_of(Totals(shown.lines))],
        warning=_doubts(request, shown),
        submit=verb,
        cancel_url=back,
    )


def _before_filing(request: PageRequest, position: Position) -> Iterator[str]:
    """What the holder should weigh first. Some of these may be empty."""
    period, holder = position.obligation.period, position.obligation.holder_id
    today = request.registry.today(request.now)
    if today < period.end:
        yield f"The period runs until {formats.day(period.end)}, so check your sales."
    coverable = position.shortfall - Totals(covered_by_holdings(position)).shortfall
    if coverable and today <= period.closes_on:
        yield f"Your active certificates could still cover {coverable:,} of the shortfall."
    if waiting := awaiting_retirement(holder, period.program, period.year):
        yield f"{waiting} It would not be in this filing."
    yield _awaiting_reversal(retirements_for(period).filter(holder=holder))
    yield "A filing cannot be changed or withdrawn. Only the regulator can return it."


def _doubts(request: PageRequest, shown: Any) -> str:
    """What a reader should know that the frozen figures do not say."""
    if shown.status == Status.RETURNED:
        return ""
    retirements, closes_on = shown.ranges.values("retirement"), shown.obligation.period.closes_on
    doubts = [_awaiting_reversal(retirements)]
    flagged = flagged_holdings().filter(retirement__in=retirements)
    if count := flagged.values("retirement").distinct().count():
        doubts.append(
            f"It counts {counted(count, 'flagged retirement')}: an eligibility that the "
            "certificates had has since been removed."
        )
    if position_of(shown.obligation).lines != shown.lines:
        doubts.append("The holder has retired more since, which this filing does not count.")
    if request.registry.today(shown.filed_at) > closes_on:
        doubts.append(f"It was filed after the last day for retiring, {formats.day(closes_on)}.")
    return " ".join(filter(None, doubts))


def _awaiting_reversal(retirements: QuerySet[Any]) -> str:
    if not (count := pending_reversals().filter(retirement__in=retirements).count()):
        return ""
    return (
        f"It counts {counted(count, 'retirement')} whose reversal is asked for. A reversal needs "
        "the regulator's approval too, and returns the filing."
    )
