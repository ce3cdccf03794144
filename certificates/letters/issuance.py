"""The one summary that each holder is mailed after a run."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from accounts.actors import administration_of
from accounts.models import Organization
from accounts.rules.fuels import Fuel
from certificates.models import ForwardTally, IssuanceRun, PublicLog
from certificates.queries.forward_plan import Forwarded
from certificates.queries.forwards import unit_label
from certificates.queries.run_plan import RunPlan
from certificates.queries.run_totals import HolderSummary, RunTotals
from certificates.rules.carry import Yield
from core import formats
from core.energy import format_mwh
from core.links import page_url
from core.mail.letters import MAX_LETTER_ROWS, Letter, first_rows
from core.text import counted

_COLUMNS = ("Unit", "Vintage", "Fuel", "Credited MWh", "Certificates", "Carried MWh")
_WITNESS = (
    "Keep this mail. The registry has signed this checkpoint of its public log, and with it an "
    "audit can show later whether any record was rewritten:"
)
_FUEL_LABELS = dict(Fuel.choices)


def run_letters(
    plan: RunPlan | RunTotals,
    run: IssuanceRun,
    forwarded: Sequence[Forwarded],
    short: Sequence[ForwardTally] = (),
) -> dict[int, Letter]:
    totals = plan if isinstance(plan, RunTotals) else RunTotals().add(plan)
    sent: Counter[int] = Counter()
    received: Counter[int] = Counter()
    for share in forwarded:
        sent[share.forward.sender_id] += share.quantity
        received[share.forward.receiver_id] += share.quantity

    short_for = defaultdict(list)
    for tally in short:
        short_for[tally.forward.sender_id].append(tally)
        short_for[tally.forward.receiver_id].append(tally)

    run_url = page_url(run.registry, "certificates:run", run.number)
    forwards_url = page_url(run.registry, "certificates:forwards")
    letters = _closed_accounts(totals, run, run_url)
    checkpoint = PublicLog.objects.values_list("checkpoint", flat=True).first()
    for holder in {*totals.holders, *received, *short_for}:
        summary = totals.holders.get(holder) or HolderSummary()
        yields, issued = summary.yields, summary.certificates
        paragraphs = _paragraphs(summary, sent[holder], received[holder])
        subject = _subject(summary, received[holder])
        if offset := summary.voids_set_off:
            if not (issued or received[holder]):
                subject = "An adjustment was set against voided certificates"
            paragraphs.append(
                f"The adjustments were set against {counted(offset, 'certificate')} voided "
                "earlier, so that energy is not deducted again."
            )
        link, label = (
            (run_url, "See the batches") if yields else (forwards_url, "See the forward transfers")
        )
        if own := short_for.get(holder):
            marked = f"{counted(len(own), 'forward delivery', 'forward deliveries')} fell short"
            subject = f"{subject}; {marked}" if yields or received[holder] else marked
            paragraphs += _short_deliveries(own)
        letters[holder] = Letter(
            subject=subject,
            paragraphs=paragraphs,
            link=link,
            link_label=label,
            columns=_COLUMNS if yields else (),
            verbatim=(_WITNESS, checkpoint) if checkpoint else (),
            **first_rows(summary.first_yields, lambda row: _row(*row), total=yields),
        )
    return letters


def _short_deliveries(tallies: Sequence[ForwardTally]) -> list[str]:
    def line(tally: ForwardTally) -> str:
        order = tally.forward
        unit = unit_label(order)
        got = f"{tally.delivered:,} of the {tally.due:,} due" if tally.due else "nothing"
        month = formats.vintage(tally.vintage)
        return f"{order} delivered {got} from {unit} for {month}. {tally.explanation}"

    more = len(tallies) - MAX_LETTER_ROWS
    rest = [f"{more:,} more are marked under Forward transfers."] if more > 0 else []
    return [*map(line, tallies[:MAX_LETTER_ROWS]), *rest]


def void_alert(totals: RunTotals, run: IssuanceRun) -> dict[int, Letter]:
    """The preview's warnings once more, since nobody need have previewed a monthly cycle."""
    if not totals.voids.others:
        return {}
    letter = Letter(
        subject=f"{run} lowered a vintage that has voids",
        paragraphs=["Look at these voids before later generation pays off the negative carry."],
        link=page_url(run.registry, "certificates:seals", kind="void"),
        link_label="See the voids",
        columns=["Void"],
        **first_rows(totals.voids.others, lambda other: [str(other)]),
    )
    return {administration_of(run.registry).pk: letter}


def _closed_accounts(totals: RunTotals, run: IssuanceRun, run_url: str) -> dict[int, Letter]:
    """Alert the administrator to certificates issued to closed accounts, which get no mail."""
    closed = Organization.objects.filter(status=Organization.Status.CLOSED)
    stranded = [
        [name, f"{quantity:,}"]
        for pk, name in closed.order_by("name").values_list("pk", "name")
        if pk in totals.holders and (quantity := totals.holders[pk].certificates)
    ]
    if not stranded:
        return {}
    letter = Letter(
        subject=f"{run} issued certificates to a closed account",
        paragraphs=[
            "Data was loaded for a vintage whose holder has since closed. Nobody can use these "
            "certificates until you reopen that organization. If they are not owed, void them "
            "under Holdings."
        ],
        link=run_url,
        link_label="See the run",
        columns=["Account holder", "Certificates"],
        **first_rows(stranded),
    )
    return {administration_of(run.registry).pk: letter}


def _subject(summary: HolderSummary, received: int) -> str:
    if issued := summary.certificates:
        return f"{counted(issued, 'certificate')} issued"
    if received:
        return f"{counted(received, 'certificate')} received by forward transfer"
    if summary.was_lowered:
        return "Energy was deducted from your carry"
    return "Your generation was carried forward"


def _paragraphs(summary: HolderSummary, sent: int, received: int) -> list[str]:
    paragraphs = []
    if summary.yields:
        wh, issued = summary.credited_wh, summary.certificates
        paragraphs.append(
            f"Your units were credited with {format_mwh(wh)} MWh and earned "
            f"{counted(issued, 'certificate')}. What does not make a whole MWh is carried forward."
        )
    if summary.owes:
        paragraphs.append("A negative carry is paid off by that unit's later generation.")
    elif summary.owed_before:
        paragraphs.append("Part of that energy paid off a negative carry from earlier months.")
    if sent:
        paragraphs.append(f"Your forward transfers passed on {counted(sent, 'certificate')}.")
    if received:
        paragraphs.append(f"Forward transfers brought you {counted(received, 'certificate')}.")
    return paragraphs


def _row(label: str, result: Yield) -> list[str]:
    return [
        label,
        formats.vintage(result.vintage),
        _FUEL_LABELS[result.fuel],
        format_mwh(result.credited_wh),
        f"{result.quantity:,}",
        format_mwh(result.carry_wh),
    ]
