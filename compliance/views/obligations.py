"""A holder's obligations, and its position in each."""

from decimal import Decimal
from typing import Any

from django import forms
from django.http import HttpResponseBase
from django.shortcuts import render
from django.utils.safestring import SafeString

from accounts.access import HOLDER, PageRequest, page
from certificates.queries.approvals import awaiting_retirement
from compliance.models import Obligation, Status
from compliance.operations import obligations as operations
from compliance.queries.access import (
    OVERSEERS,
    READERS,
    visible_filings,
    visible_obligations,
    visible_periods,
)
from compliance.queries.positions import covered_by_holdings, expiring, position_of, positions
from compliance.rules.positions import Line
from compliance.rules.requirements import plain
from compliance.views.shared import TONES, Dollars, may_oversee, period_facts, stats_of, submit, url
from core import formats
from core.charts import Series, bars
from core.links import page_url
from core.periods import add_months, format_vintage
from core.web.components import Action
from core.web.fields import MWhField, NoteField, set_choices
from core.web.listing import Listing, columns, filters
from core.web.pages import form_kwargs, form_page


class ObligationListing(Listing):
    program = columns.Link(
        "Program",
        accessor="obligation__period__program__name",
        to="compliance:obligation",
        arg="obligation__pk",
        css="name",
    )
    year = columns.Text("Year", accessor="obligation__period__year")
    closes_on = columns.Day("Last day", accessor="obligation__period__closes_on")
    required = columns.Integer("Required")
    retired = columns.Integer("Retired")
    shortfall = columns.Integer("Shortfall")
    payment = Dollars("Payment")
    status = columns.Badge("Status", accessor="obligation__status", tones=TONES)

    search = ["obligation__period__program__name", "obligation__period__year"]
    search_hint = "Program or year"
    filters = {"status": filters.Choice("Status", Status.choices, field_name="obligation__status")}
    ordering = ["-obligation__period__year"]
    noun = "obligations"
    empty = "If a program obliges you to retire certificates, state your sales to see how many."


class SalesForm(forms.Form):
    period = forms.TypedChoiceField(label="Program and year", coerce=int)
    sales_wh = MWhField(
        label="Retail sales, in MWh", help_text="An estimate will do until you file."
    )
    exempt_wh = MWhField(label="Of those, exempt sales, in MWh", required=False)


@page(HOLDER)
def obligations(request: PageRequest) -> HttpResponseBase:
    actions = [Action("Programs and their rules", url(request, "programs"))]
    if request.actor.can_write:
        actions.append(Action("State your sales", url(request, "state_sales"), "primary"))
    return ObligationListing(request, positions(list(visible_obligations(request.actor)))).respond(
        title="Obligations",
        lead="What each program requires of you, and how much of it you have retired.",
        actions=actions,
    )


@page(HOLDER)
def state_sales(request: PageRequest) -> HttpResponseBase:
    found = visible_periods(request.actor).order_by("program__name", "-year")
    periods = {period.pk: period for period in found}
    stated = {str(one.period_id): one for one in visible_obligations(request.actor)}
    asked = request.GET.get("period", "")
    initial = {**(vars(stated[asked]) if asked in stated else {}), "period": asked}
    form = SalesForm(**form_kwargs(request), initial=initial)
    labels = [
        (pk, f"{period} (replaces what you stated)" if str(pk) in stated else str(period))
        for pk, period in periods.items()
    ]
    set_choices(form, "period", [("", "Choose…" if periods else "No program has periods"), *labels])

    def save(period: int, exempt_wh: int | None, **given: Any) -> str:
        named: Any = {"program_code": periods[period].program.code, "year": periods[period].year}
        made = operations.state_sales(**named, exempt_wh=exempt_wh or 0, **given)
        return url(request, "obligation", made.pk)

    return submit(request, form, save, "Your sales are stated.") or form_page(
        request,
        form,
        title="State your sales",
        lead="The administrator and the program's regulator see them, and your position.",
        cancel_url=url(request, "obligations"),
    )


@page(*READERS)
def obligation(request: PageRequest, pk: int) -> HttpResponseBase:
    shown = operations.get_obligation(request.actor, pk)
    position, period = position_of(shown), shown.period
    is_open = request.registry.today(request.now) <= period.closes_on
    # Only the holder is shown anything that its active certificates would tell.
    is_own = request.actor.is_holder
    covered = covered_by_holdings(position) if is_own and is_open else position.lines
    coverable = [a.shortfall - b.shortfall for a, b in zip(position.lines, covered, strict=True)]
    rows = list(zip(position.lines, covered, coverable, strict=True))
    filings = list(visible_filings(request.actor).filter(obligation=shown).order_by("-pk"))
    above = ("Obligations", url(request, "obligations"))
    context = {
        "title": str(period if is_own else shown),
        "crumbs": [above if is_own else ("Positions", url(request, "positions", period=period.pk))],
        "actions": _actions(request, shown, may_retire=any(coverable) and period.program.is_active),
        "stats": stats_of(position),
        "obligation": shown,
        "tone": TONES[shown.status],
        "position": position,
        "lines": position.lines,
        "coverable": rows if is_own and is_open else [],
        "chart": position.required and _chart(position.lines, covered),
        "facts": [
            ("Retail sales", f"{formats.mwh(shown.sales_wh)} MWh"),
            ("Exempt sales", f"{formats.mwh(shown.exempt_wh)} MWh"),
            *period_facts(period),
        ],
        "is_open": is_open,
        "filings": [(one, Status(one.status).label, TONES[one.status]) for one in filings],
        "returned": shown.status == Status.RETURNED and filings[0].decisions.latest("pk"),
        "differs": shown.is_filed and filings[0].lines != position.lines,
    }
    if is_own and is_open:
        context["awaiting"] = awaiting_retirement(shown.holder_id, period.program, period.year)
        context["expiring"] = old = expiring(shown)
        last = min(add_months(old.before, -1), period.last_vintage)
        span = {"from": format_vintage(period.first_vintage), "to": format_vintage(last)}
        context["expiring_url"] = page_url(
            request.registry, "certificates:portfolio", program=period.program.code, **span
        )
    return render(request, "compliance/obligation.html", context)


@page(*OVERSEERS)
def percentages(request: PageRequest, pk: int) -> HttpResponseBase:
    shown, back = operations.get_obligation(request.actor, pk), url(request, "obligation", pk)
    form = forms.Form(**form_kwargs(request))
    names = {}
    for requirement in shown.period.requirements.all():
        names[field := f"percent_{requirement.pk}"] = requirement.name
        form.fields[field] = forms.DecimalField(
            label=f"{requirement.name}, in %",
            required=False,
            max_digits=12,
            initial=shown.percentages.get(requirement.name),
            help_text=f"If empty, the period's {plain(requirement.percent)}%.",
        )
    form.fields["reason"] = NoteField(help_text="It is recorded, and mailed to the holder.")

    def save(**given: Any) -> str:
        typed = {name: given.pop(field) for field, name in names.items()}
        own = {name: percent for name, percent in typed.items() if percent is not None}
        operations.set_percentages(obligation_pk=pk, percentages=own, **given)
        return back

    return submit(request, form, save, "The percentages are saved.") or form_page(
        request,
        form,
        title=f"Set the percentages of {shown.holder}",
        lead=str(shown.period),
        cancel_url=back,
    )


def _actions(request: PageRequest, shown: Obligation, *, may_retire: bool) -> list[Action]:
    if shown.is_filed or not request.actor.can_write:
        return []
    if may_oversee(request):
        return [Action("Set percentages", url(request, "percentages", shown.pk))]
    retire = Action("Retire what is needed", url(request, "retire_needed", shown.pk), "primary")
    return [
        Action("Change sales", url(request, "state_sales", period=shown.period_id)),
        Action("File", url(request, "file", shown.pk), "" if may_retire else "primary"),
        *([retire] if may_retire else []),
    ]


def _chart(lines: list[Line], covered: list[Line]) -> SafeString:
    """In percent, since a carve-out may be a hundredth of the whole."""

    def met(line: Line) -> Decimal:
        # Rounded down, so that a requirement that is short never reads 100.
        return (
            Decimal(min(line.retired * 1_000 // line.required, 1_000) if line.required else 1_000)
            / 10
        )

    now, then = list(map(met, lines)), list(map(met, covered))
    series = [
        Series("Retired", now, color=0),
        Series("Your holdings could cover", [b - a for a, b in zip(now, then, strict=True)], 6),
        Series("Not covered", [100 - share for share in then], color=3),
    ]
    drawn = [one for one in series if any(one.values)]
    names = [line.name for line in lines]
    return bars("Share of each requirement", names, drawn, unit="%", stacked=True, height=150)
