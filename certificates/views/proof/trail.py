from django.db.models import Q, QuerySet
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404, render

from accounts.access import ADMINISTRATOR, EVERYONE, HOLDER, PageRequest, page
from certificates.models import Entry, Seal, State
from certificates.queries.holdings import visible_holdings
from certificates.queries.public import Serials
from certificates.queries.trail import (
    Adjustment,
    Origin,
    carry_summary_of,
    entries_seen_by,
    later_adjustments,
    members_parts,
    origins_seen_by,
    sees_every_credit,
)
from certificates.views.proof.member_parts import PartListing
from certificates.views.proof.parts import SerialForm, batch_facts
from core import formats
from core.actors import Actor
from core.links import page_url
from core.rights import AccessTopic
from core.text import is_id
from core.web.components import Action, Step
from generation.models import Activity
from intervals.queries.reports import readings_behind

MOST_STEPS = 200


@page(HOLDER, ADMINISTRATOR)
def trail(request: PageRequest, pk: int) -> HttpResponseBase:
    holding = get_object_or_404(visible_holdings(request.actor).select_related("batch"), pk=pk)
    return _show(request, Serials(holding.batch, holding.first, holding.last))


@page(*EVERYONE)
def trace(request: PageRequest) -> HttpResponseBase:
    """Any member may look up any serial, and sees public facts and their organization's own."""
    form = SerialForm(request)
    if form.is_valid():
        return _show(request, form.cleaned_data["serial"])
    context = {
        "title": "Trace a certificate",
        "lead": "Follow a certificate back to the meter reading behind it.",
        "actions": [Action("Public reports", page_url(request.registry, "certificates:public"))],
        "form": form,
    }
    return render(request, "certificates/proof/trace.html", context)


def _show(request: PageRequest, serials: Serials) -> HttpResponseBase:
    actor, batch = request.actor, serials.batch
    entries = list(_within_limits(actor, entries_seen_by(actor, serials))[: MOST_STEPS + 1])
    member = request.GET.get("member", "")
    origins, parts = [], None
    if actor.may_read(AccessTopic.GENERATION):
        origins = origins_seen_by(actor, batch, int(member) if is_id(member) else None)
        parts = PartListing(request, rows) if (rows := list(members_parts(actor, batch))) else None
    if parts and (download := parts.download()):
        return download
    # A QRE that reports for some of a group's members must not learn the others' total.
    has_reckoning = sees_every_credit(actor, batch) if parts else origins
    readings = readings_behind([origin.load for origin in origins if origin.load])
    adjustments = later_adjustments(origins)
    public = page_url(request.registry, "certificates:public_serial", serial=str(serials))
    context = {
        "title": "Certificate trail",
        "crumbs": [("Trace a certificate", page_url(request.registry, "certificates:trace"))],
        "actions": [Action("Public record", public)],
        "serials": serials,
        "facts": batch_facts(batch),
        "steps": [_ledger_step(actor, entry, serials) for entry in entries[:MOST_STEPS]],
        "has_more_steps": len(entries) > MOST_STEPS,
        "reaches_the_start": any(not entry.from_state for entry in entries),
        "origins": [
            (origin, _review_steps(origin, adjustments), readings.get(origin.load))
            for origin in origins
        ],
        "reckoning": carry_summary_of(batch) if has_reckoning else None,
        "parts": parts,
        "omits_steps": not all(
            map(actor.may_read, [AccessTopic.TRANSFERS, AccessTopic.RETIREMENTS])
        ),
        "omits_origins": not actor.may_read(AccessTopic.GENERATION),
    }
    return render(request, "certificates/proof/trail.html", context)


def _within_limits(actor: Actor, entries: QuerySet[Entry]) -> QuerySet[Entry]:
    claims = Q(seal__kind__in=[Seal.Kind.RETIRE, Seal.Kind.RESERVE, Seal.Kind.REVERSE])
    claims |= Q(seal__kind=Seal.Kind.TAKEOVER, to_state__in=[State.RETIRED, State.RESERVED])
    if not actor.may_read(AccessTopic.RETIREMENTS):
        entries = entries.exclude(claims)
    if not actor.may_read(AccessTopic.TRANSFERS):
        entries = entries.filter(claims | Q(seal__kind__in=[Seal.Kind.ISSUE, Seal.Kind.TAKEOVER]))
    return entries


def _ledger_step(actor: Actor, entry: Entry, serials: Serials) -> Step:
    seal = entry.seal
    words = [f"Serials {max(entry.first, serials.first)} to {min(entry.last, serials.last)}"]
    if seal.kind in (Seal.Kind.ACCEPT, Seal.Kind.FORWARD):
        words.append(f"from {entry.from_holder} to {entry.to_holder}")
    elif seal.transfer:
        words.append(f"from {entry.to_holder} to {seal.transfer.receiver}")
    elif seal.kind == Seal.Kind.MOVE:
        words.append(f"to the sub-account “{entry.to_account}” of {entry.to_holder}")
    else:
        words.append(f"in the account of {entry.to_holder}")
    if seal.kind == Seal.Kind.TAKEOVER:
        words.append(f"as {entry.get_to_state_display().lower()}")
    elif actor.is_administrator or seal.organization_id == actor.organization_id:
        words.append(f"by {seal.actor_name}")
    sentences = [", ".join(words), _remark(seal).rstrip("."), f"Seal {seal.number:,}."]
    detail = ". ".join(filter(None, sentences))
    return Step(seal.get_kind_display(), detail=detail, when=seal.at)


def _remark(seal: Seal) -> str:
    """A reason, a note, or the other end of an export or import."""
    if seal.transfer:
        return seal.transfer.answer if seal.kind in (Seal.Kind.REJECT, Seal.Kind.WITHDRAW) else ""
    if seal.retirement_id or not seal.note:
        return ""
    labels: dict[str, str] = {Seal.Kind.VOID: "Reason: ", Seal.Kind.RESERVE: "Note: "}
    return labels.get(seal.kind, "") + seal.note


def _review_steps(origin: Origin, adjustments: dict[int, list[Adjustment]]) -> list[Step]:
    steps = [
        Step(
            event.get_action_display(),
            detail=f"By {event.organization}. {event.reason}".strip(),
            when=event.at,
        )
        for event in origin.log
    ]
    if not any(event.action == Activity.Action.ACCEPT for event in origin.log):
        steps.append(Step("Not disputed", detail="No decision was needed before issuance."))
    credit = origin.credit
    detail = f"{formats.mwh(credit.wh)} MWh credited in run {credit.run.number}."
    steps.append(Step("Issued", detail=detail, when=credit.run.at))
    for run, total_wh, change_wh in adjustments[credit.report_id]:
        detail = (
            f"The total became {formats.mwh(total_wh)} MWh, and run {run.number} "
            f"{'deducted' if change_wh < 0 else 'credited'} {formats.mwh(abs(change_wh))} MWh for "
            "this unit and fuel."
        )
        steps.append(Step("Adjusted later", detail=detail, when=run.at))
    if not (report := credit.report).is_issued:
        detail = f"The total now stands at {formats.mwh(report.wh)} MWh."
        steps.append(Step("An adjustment is not issued yet", "current", detail))
    return steps
