"""An account's balance at two dates, and the movements between them.

The balance is what the holder can still use or has on offer: active or in transfer.
"""

from dataclasses import dataclass
from datetime import datetime, time
from typing import NamedTuple

from django.db.models import Case, F, Min, Q, QuerySet, Subquery, Sum, TextField, Value, When
from django.db.models.functions import Substr

from accounts.models import Organization
from certificates.models import Balance, Entry, Seal, State, Supply
from certificates.models.batches import QUANTITY
from core.models import Registry
from core.periods import ONE_DAY, Period
from core.text import counted

_HELD = [State.ACTIVE, State.IN_TRANSFER]
# An import of serials that the same holder had exported.
_RETURN = "return"
# By kind of operation, and whether the certificates came in. A statement keeps this order.
_LABELS: dict[tuple[str, bool], str] = {
    (Seal.Kind.TAKEOVER, True): "Taken over from the old registry",
    (Seal.Kind.ISSUE, True): "Issued",
    (Seal.Kind.ACCEPT, True): "Transfer in",
    (Seal.Kind.FORWARD, True): "Forward transfer in",
    (Seal.Kind.IMPORT, True): "Imported",
    (_RETURN, True): "Returned from export",
    (Seal.Kind.REVERSE, True): "Retirement reversed",
    (Seal.Kind.ACCEPT, False): "Transfer out",
    (Seal.Kind.FORWARD, False): "Forward transfer out",
    (Seal.Kind.RETIRE, False): "Retired",
    (Seal.Kind.RESERVE, False): "Reserved",
    (Seal.Kind.EXPORT, False): "Exported",
    (Seal.Kind.VOID, False): "Voided",
}


class Subtotal(NamedTuple):
    label: str
    change: int


@dataclass(frozen=True)
class Statement:
    holder: Organization
    period: Period
    opening: int
    subtotals: list[Subtotal]
    # Oldest first. Each has its `kind`, its signed `change`, and any `counterparty` and `note`.
    movements: QuerySet[Entry]

    @property
    def added(self) -> int:
        return sum(change for _, change in self.subtotals if change > 0)

    @property
    def removed(self) -> int:
        return -sum(change for _, change in self.subtotals if change < 0)

    @property
    def closing(self) -> int:
        return self.opening + self.added - self.removed


def movement_label(kind: str, change: int) -> str:
    return _LABELS.get((kind, change > 0)) or Seal.Kind(kind).label


def account_statement(registry: Registry, holder: Organization, period: Period) -> Statement:
    """Worked back from the present balance, so that a recent statement reads no old entries."""
    start = datetime.combine(period.begin, time.min, registry.zone)
    stop = datetime.combine(period.end + ONE_DAY, time.min, registry.zone)
    newest, present = _present_balance(holder)
    earliest = Seal.objects.filter(at__gte=start).aggregate(pk=Min("pk"))["pk"] or newest + 1

    comes = Q(to_holder=holder, to_state__in=_HELD)
    goes = Q(from_holder=holder, from_state__in=_HELD)
    stays = Q(from_holder=F("to_holder"), from_state__in=_HELD, to_state__in=_HELD)
    sealed = Q(seal__gte=earliest, seal__lte=newest)
    since = Entry.objects.filter((comes & sealed) | (goes & sealed), ~stays, seal__at__gte=start)
    returned = Q(seal__kind=Seal.Kind.IMPORT, from_holder=holder)
    since = since.annotate(kind=Case(When(returned, then=Value(_RETURN)), default="seal__kind"))
    change = Case(When(comes, then=QUANTITY), default=-QUANTITY)

    groups = since.values_list("kind").annotate(
        net=Sum(change),
        came=Sum(change, filter=comes & Q(seal__at__lt=stop), default=0),
        went=Sum(change, filter=goes & Q(seal__at__lt=stop), default=0),
    )
    order = list(_LABELS.values())
    subtotals = [
        Subtotal(movement_label(kind, part), int(part))
        for kind, _, *parts in groups
        for part in parts
        if part
    ]
    subtotals.sort(key=lambda line: order.index(line.label) if line.label in order else len(order))
    counterparty = Case(
        # The seal's note names the account and the other registry. Re-imported serials have the
        # original exporter as `from_holder`, who is not a party.
        When(seal__kind=Seal.Kind.IMPORT, then=Substr("seal__note", len("From ") + 1)),
        When(seal__kind=Seal.Kind.EXPORT, then=Substr("seal__note", len("To ") + 1)),
        When(~Q(to_holder=holder), then=F("to_holder__name")),
        When(~Q(from_holder=holder), then=F("from_holder__name")),
        output_field=TextField(),
    )
    noted = [Seal.Kind.VOID, Seal.Kind.RESERVE, Seal.Kind.REVERSE]
    note = Case(When(seal__kind__in=noted, then="seal__note"))
    movements = (
        since.filter(seal__at__lt=stop)
        .annotate(change=change, counterparty=counterparty, note=note)
        .select_related("seal", "batch")
        .order_by("seal_id", "pk")
    )
    opening = present - sum(int(net) for _, net, *_ in groups)
    return Statement(holder, period, opening, subtotals, movements)


def returned_exports(holder_id: int | None) -> str:
    """Why the Exported tab has fewer certificates than were exported. None is every holder."""
    sums = Balance.objects.filter(holder=holder_id) if holder_id else Supply.objects.all()
    abroad = sums.filter(state=State.EXPORTED).aggregate(total=Sum("quantity"))["total"]
    # A sum that has gone back to zero is kept, so this spares most holders the search.
    if abroad is None:
        return ""
    own = {"from_holder": holder_id} if holder_id else {}
    imports = Seal.objects.filter(kind=Seal.Kind.IMPORT)
    entries = Entry.objects.filter(seal__in=imports, from_state=State.EXPORTED, **own)
    if not (returned := int(entries.aggregate(total=Sum(QUANTITY, default=0))["total"])):
        return ""
    return (
        f"Of {counted(abroad + returned, 'certificate')} exported to date, {returned:,} came back "
        f"into this registry, so the Exported tab lists {abroad:,}. A statement shows every "
        "export, and a return only in the account that received it."
    )


def _present_balance(holder: Organization) -> tuple[int, int]:
    """The newest seal's ID and the holder's balance, read in one query so that they agree."""
    balances = Balance.objects.filter(holder=holder, state__in=_HELD).values("holder")
    held = Subquery(balances.annotate(total=Sum("quantity")).values("total"))
    newest = Seal.objects.order_by("-number").annotate(held=held).values_list("pk", "held").first()
    return (newest[0], int(newest[1] or 0)) if newest else (0, 0)
