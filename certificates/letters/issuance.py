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
from certificates.rules.carry import Source, Yield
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
    plan: RunPlan,
    run: IssuanceRun,
    forwarded: Sequence[Forwarded],
    short: Sequence[ForwardTally] = (),
) -> dict[int, Letter]:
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
    owing = {source for source, wh in plan.carried.items() if wh < 0}
    set_offs = plan.voids.by_vintage
    letters = _closed_accounts(plan, run, run_url)
    checkpoint = PublicLog.objects.values_list("checkpoint", flat=True).first()
    for holder in {*plan.yields_by_holder, *received, *short_for}:
        yields = plan.yields_by_holder.get(holder, [])
        issued = sum(result.quantity for result in yields)
        paragraphs = _paragraphs(yields, owing, issued, sent[holder], received[holder])
        subject = _subject(yields, issued, received[holder])
        if set_offs and (offset := sum(set_offs.get(result[:3], 0) for result in yields)):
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
            paragraphs += _short_deliveries(plan, own)
        letters[holder] = Letter(
            subject=subject,
            paragraphs=paragraphs,
            link=link,
            link_label=label,
            columns=_COLUMNS if yields else (),
            verbatim=(_WITNESS, checkpoint) if checkpoint else (),
            **first_rows(yields, lambda result: _row(plan, result)),
        )
    return letters


def _short_deliveries(plan: RunPlan, tallies: Sequence[ForwardTally]) -> list[str]:
    def line(tally: ForwardTally) -> str:
        order = tally.forward
        unit = unit_label(order)
        got = f"{tally.delivered:,} of the {tally.due:,} due" if tally.due else "nothing"
        month = formats.vintage(tally.vintage)
        return f"{order} delivered {got} from {unit} for {month}. {tally.explanation}"

    more = len(tallies) - MAX_LETTER_ROWS
    rest = [f"{more:,} more are marked under Forward transfers."] if more > 0 else []
    return [*map(line, tallies[:MAX_LETTER_ROWS]), *rest]


def void_alert(plan: RunPlan, run: IssuanceRun) -> dict[int, Letter]:
    """The preview's warnings once more, since nobody need have previewed a monthly cycle."""
    if not plan.voids.others:
        return {}
    letter = Letter(
        subject=f"{run} lowered a vintage that has voids",
        paragraphs=["Look at these voids before later generation pays off the negative carry."],
        link=page_url(run.registry, "certificates:seals", kind="void"),
        link_label="See the voids",
        columns=["Void"],
        **first_rows(plan.voids.others, lambda other: [str(other)]),
    )
    return {administration_of(run.registry).pk: letter}


def _closed_accounts(plan: RunPlan, run: IssuanceRun, run_url: str) -> dict[int, Letter]:
    """Alert the administrator to certificates issued to closed accounts, which get no mail."""
    closed = Organization.objects.filter(status=Organization.Status.CLOSED)
    stranded = [
        [name, f"{quantity:,}"]
        for pk, name in closed.order_by("name").values_list("pk", "name")
        if (quantity := sum(result.quantity for result in plan.yields_by_holder.get(pk, ())))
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


def _subject(yields: Sequence[Yield], issued: int, received: int) -> str:
    if issued:
        return f"{counted(issued, 'certificate')} issued"
    if received:
        return f"{counted(received, 'certificate')} received by forward transfer"
    if any(result.credited_wh < 0 for result in yields):
        return "Energy was deducted from your carry"
    return "Your generation was carried forward"


def _paragraphs(
    yields: Sequence[Yield], owing: set[Source], issued: int, sent: int, received: int
) -> list[str]:
    paragraphs = []
    if yields:
        wh = sum(result.credited_wh for result in yields)
        paragraphs.append(
            f"Your units were credited with {format_mwh(wh)} MWh and earned "
            f"{counted(issued, 'certificate')}. What does not make a whole MWh is carried forward."
        )
    if any(result.carry_wh < 0 for result in yields):
        paragraphs.append("A negative carry is paid off by that unit's later generation.")
    elif owing and any((result.unit, result.fuel) in owing for result in yields):
        paragraphs.append("Part of that energy paid off a negative carry from earlier months.")
    if sent:
        paragraphs.append(f"Your forward transfers passed on {counted(sent, 'certificate')}.")
    if received:
        paragraphs.append(f"Forward transfers brought you {counted(received, 'certificate')}.")
    return paragraphs


def _row(plan: RunPlan, result: Yield) -> list[str]:
    return [
        plan.units[result.unit].label_in(result.vintage),
        formats.vintage(result.vintage),
        _FUEL_LABELS[result.fuel],
        format_mwh(result.credited_wh),
        f"{result.quantity:,}",
        format_mwh(result.carry_wh),
    ]
