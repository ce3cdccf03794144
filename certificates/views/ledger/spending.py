"""The steps that every action on certificates shares: choose, see the exact serials, confirm.

The confirmation posts the exact serials that it showed. So it cannot take any others, and a double
submit is refused because they are gone.
"""

import re
from collections.abc import Iterator
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Q, QuerySet
from django.http import HttpResponseBase, QueryDict
from django.shortcuts import redirect, render

from accounts.access import PageRequest
from certificates.models import Approval, Holding, State
from certificates.operations.movements import Part
from certificates.operations.selection import (
    MAX_HOLDINGS,
    InsufficientCertificates,
    Item,
    oldest_first,
    select_parts,
    total_of,
)
from certificates.queries.approvals import needs_approval
from certificates.queries.holdings import OLDEST_FIRST, batches_by_id
from certificates.rules.serials import serial_range
from certificates.views.ledger.portfolio import Portfolio
from core.errors import Forbidden, Refusal
from core.formats import integer
from core.limits import LARGEST_INTEGER
from core.links import page_url
from core.periods import format_vintage
from core.web.downloads import download_table

MOST_ROWS_EDITED = 50
MOST_ROWS_SHOWN = 100
WILL_WAIT = "This needs a second member's approval first."
_BUTTONS = ("step", "serials", "csrfmiddlewaretoken")


def _whole_number(label: str, **options: Any) -> forms.IntegerField:
    return forms.IntegerField(
        label=label,
        min_value=1,
        max_value=LARGEST_INTEGER,
        required=False,
        error_messages={
            "invalid": "Certificates come whole. Enter digits alone, such as 5000.",
            "min_value": "Enter 1 or more.",
            "max_value": "That is more than there are. Enter a smaller number.",
        },
        **options,
    )


class AmountForm(forms.Form):
    """How many of the chosen certificates: in all, and, where they are few, row by row."""

    amount = _whole_number(
        "How many in all", help_text="The oldest go first. Leave it empty to take all of these."
    )

    def __init__(self, holdings: list[Holding], **options: Any) -> None:
        super().__init__(**options)
        self.holdings = holdings
        for holding in holdings:
            for name, label, default in (
                ("quantity", "Certificates", "All"),
                ("first", "From serial", holding.first),
            ):
                hints = {"aria-label": f"{label}, {holding.serial}", "placeholder": default}
                field = _whole_number(label, widget=forms.NumberInput(hints))
                self.fields[f"{name}_{holding.pk}"] = field

    def rows(self) -> Iterator[tuple[Holding, forms.BoundField, forms.BoundField]]:
        for holding in self.holdings:
            yield holding, self[f"quantity_{holding.pk}"], self[f"first_{holding.pk}"]

    def items(self) -> list[Item]:
        given = self.cleaned_data
        return [
            Item(h.pk, given[f"quantity_{h.pk}"], given[f"first_{h.pk}"]) for h in self.holdings
        ]


class CertificateActionForm(forms.Form):
    """An action on certificates: its form, its wording, and the operation that it calls."""

    verb = ""
    lead = ""
    warning = ""
    is_final = True
    # Whether the second approval applies to it.
    may_wait = False
    data: QueryDict
    states: tuple[State, ...] = (State.ACTIVE,)

    def __init__(self, request: PageRequest, **options: Any) -> None:
        super().__init__(**options)
        self.request = request
        self.acting: dict[str, Any] = {"actor": request.actor, "now": request.now}

    def takes(self, holdings: QuerySet[Holding]) -> Q:
        """A filter on the holdings: taking the oldest first skips those that fail it."""
        return Q()

    def check(self, parts: list[Part]) -> None:
        """Raise, before the confirmation page, any refusal that the operation is sure to raise."""

    def facts(self) -> list[tuple[str, Any]]:
        raise NotImplementedError

    def carry_out(self, items: list[Item]) -> tuple[str, str]:
        """Returns the success message and the URL to redirect to."""
        raise NotImplementedError

    def url(self, name: str, *arguments: Any, **query: Any) -> str:
        return page_url(self.request.registry, f"certificates:{name}", *arguments, **query)


def awaits_approval(request: PageRequest, made: object) -> tuple[str, str] | None:
    """The message and the URL to redirect to, if `spend` only asked."""
    if not isinstance(made, Approval):
        return None
    held = " The certificates are held until then." if made.seal_id else ""
    url = page_url(request.registry, "certificates:approval", made.pk)
    return f"A second member must approve the {made.summary}.{held}", url


def certificate_action_view(
    request: PageRequest, kind: type[CertificateActionForm]
) -> HttpResponseBase:
    request.actor.require(*request.actor.parties)
    step = request.POST.get("step")
    use = kind(request, data=request.POST if step else None)
    asked = request.GET.get("state", "")
    portfolio = Portfolio(request, asked if asked in kind.states else State.ACTIVE)
    by_row = "selected" in request.POST or "all_matching" in request.POST
    filters = request.GET.copy()
    amount = filters.pop("amount", [""])[-1]
    back = f"{use.url('portfolio')}?{filters.urlencode()}".rstrip("?")
    context = {
        "title": f"{use.verb} certificates",
        "crumbs": [("Holdings" if request.actor.is_administrator else "Portfolio", back)],
        "cancel_url": back,
        "use": use,
    }
    if step in ("confirm", "download") and use.is_valid():
        try:
            items = _unpack(request.POST.get("serials", ""))
            if step == "download":
                return _download(select_parts(request.actor, items))
            message, url = use.carry_out(items)
        except Forbidden:
            raise
        except Refusal as refusal:
            if "holding" in refusal.facts:
                messages.error(
                    request,
                    "Nothing was changed, because these certificates are no longer as you saw "
                    "them. Was the form sent twice? If not, choose the certificates again.",
                )
                return redirect(back)
            _show(refusal, use)
        else:
            messages.success(request, message)
            return redirect(url)

    chosen = portfolio.selected() if by_row else portfolio.matching
    chosen = chosen.order_by(*OLDEST_FIRST)
    few = list(chosen[: MOST_ROWS_EDITED + 1])
    if not few or (request.method == "POST" and not (by_row or step)):
        messages.error(request, f"Choose the active certificates to {use.verb.lower()}.")
        return redirect(back)
    # Someone who gave a total, to be taken oldest first, needs no field for each holding.
    row_by_row = len(few) <= MOST_ROWS_EDITED and (by_row or not amount)
    amounts = AmountForm(
        few if row_by_row else [],
        data=request.POST if step else None,
        initial={"amount": amount},
    )
    if step == "review" and use.is_valid() and amounts.is_valid():
        try:
            parts = _parts(request, use, amounts, chosen)
            use.check(parts)
            return confirmation_page(request, use, parts, context)
        except Refusal as refusal:
            _show(refusal, use, amounts)
    context |= {"lead": use.lead, "amounts": amounts, "hidden": portfolio.selection_fields()}
    if not amounts.holdings:
        ticked = by_row and not request.POST.get("all_matching")
        rows = [(h.quantity,) for h in chosen] if ticked else portfolio.totals()
        context["available"] = sum(row[-1] for row in rows)
    return render(request, "certificates/spend.html", context)


def _parts(
    request: PageRequest, use: CertificateActionForm, amounts: AmountForm, chosen: Any
) -> list[Part]:
    amount = amounts.cleaned_data["amount"]
    taken = use.takes(chosen) if amount else Q()
    usable = chosen.filter(taken).values_list("pk", "first", "last")
    if amounts.holdings:
        # A row that was given figures of its own is never skipped, so that it is refused by name.
        ids = {pk for pk, *_ in usable}
        items = [i for i in amounts.items() if i.holding in ids or i.quantity or i.first]
        parts = select_parts(request.actor, items) if items else []
        ranges = [(part.held.id, part.first, part.last) for part in parts]
    else:
        ranges = list(usable[: MAX_HOLDINGS + 1])
    if taken and len(ranges) <= MAX_HOLDINGS:
        available = sum(last - first + 1 for _, first, last in ranges)
        if available < amount and chosen.exclude(taken).exists():
            raise InsufficientCertificates(
                f"You asked for {amount:,}, and the program takes {available:,} of these. The "
                "others lack its eligibility, or are not of the year's vintages.",
                field="amount",
            )
    offered = (Item(pk, last - first + 1, first) for pk, first, last in ranges)
    return select_parts(request.actor, oldest_first(offered, amount))


def _show(refusal: Refusal, use: CertificateActionForm, *others: forms.Form) -> None:
    """Add the refusal as an error on its field, if it has one."""
    field = refusal.facts.get("field") or f"quantity_{refusal.facts.get('holding')}"
    form = next((form for form in (use, *others) if field in form.fields), None)
    (form or use).add_error(field if form else None, refusal.message)


def confirmation_page(
    request: PageRequest, use: CertificateActionForm, parts: list[Part], context: dict
) -> HttpResponseBase:
    total = total_of(parts)
    if use.may_wait and needs_approval(request.actor.organization_id, total):
        use.warning = f"{WILL_WAIT} {use.warning}"
    echoed = [(k, v) for k, values in use.data.lists() if k not in _BUTTONS for v in values]
    packed = " ".join(f"{part.held.id}:{part.quantity}:{part.first}" for part in parts)
    context |= {
        "lead": "Check the serial numbers. Nothing has changed yet.",
        "total": total,
        "facts": [("Certificates", integer(total)), *use.facts()],
        "rows": list(_described(parts[:MOST_ROWS_SHOWN])),
        "range_count": len(parts),
        "hidden": [*echoed, ("serials", packed)],
    }
    return render(request, "certificates/spend_confirm.html", context)


def _described(parts: list[Part]) -> Iterator[tuple[str, str, str, int]]:
    batches = batches_by_id({part.held.batch_id for part in parts})
    for part in parts:
        batch = batches[part.held.batch_id]
        serial = serial_range(batch.prefix, part.first, part.last)
        yield serial, batch.unit_name, format_vintage(batch.vintage), part.quantity


def _download(parts: list[Part]) -> HttpResponseBase:
    header = ["Serial numbers", "Unit", "Vintage", "Certificates"]
    return download_table("serials", "csv", header, _described(parts))


def _unpack(packed: str) -> list[Item]:
    words = packed.split(maxsplit=MAX_HOLDINGS + 1)[: MAX_HOLDINGS + 1]
    if not all(re.fullmatch(r"[0-9]{1,18}(:[0-9]{1,18}){2}", word) for word in words):
        raise Refusal("The list of serial numbers is damaged. Review the certificates again.")
    return [Item(*map(int, word.split(":"))) for word in words]
