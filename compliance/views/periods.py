"""A period's page, and the forms for its dates and requirements."""

import re
from datetime import date
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render

from accounts.access import PageRequest, page
from accounts.queries.programs import visible_programs
from accounts.rules.fuels import Fuel
from compliance.models import Period
from compliance.models.obligations import STANDING
from compliance.operations import periods as operations
from compliance.queries.access import OVERSEERS, READERS, visible_periods
from compliance.rules.requirements import Limits, Rule, plain
from compliance.views.shared import may_oversee, period_facts, submit, url
from core.limits import YEARS
from core.periods import ONE_DAY, add_months, month_start
from core.web.components import Action
from core.web.fields import DayField, MonthField, set_choices
from core.web.pages import confirm_page, form_kwargs, form_page


class PeriodForm(forms.Form):
    year = forms.IntegerField(
        min_value=YEARS[0], max_value=YEARS[-1], help_text="Retirements name the period by it."
    )
    start = DayField(label="First day")
    end = DayField(label="Last day")
    closes_on = DayField(label="Last day for retiring")
    first_vintage = MonthField(help_text="Older certificates are past their shelf life.")
    last_vintage = MonthField()
    copies = forms.BooleanField(required=False)


class RequirementForm(forms.Form):
    name = forms.CharField(max_length=100, help_text="Such as “Renewable standard” or “Solar”.")
    within = forms.ChoiceField(
        label="Carve-out of", help_text="It inherits that one's limits, and counts toward it."
    )
    percent = forms.DecimalField(label="Percentage of sales", max_digits=12)
    payment_rate = forms.DecimalField(
        label="Payment rate", max_digits=12, help_text="In dollars for each certificate short."
    )
    fuels = forms.MultipleChoiceField(
        choices=Fuel.choices,
        required=False,
        widget=forms.CheckboxSelectMultiple,
    )
    states = forms.CharField(required=False, max_length=400, help_text="Such as MN, WI.")
    max_nameplate_mw = forms.DecimalField(
        label="Largest nameplate, in MW", required=False, max_digits=14, help_text="40 kW is 0.04."
    )
    commenced_from = DayField(label="Earliest commencement", required=False)

    fieldsets = [
        ("The requirement", ["name", "within", "percent", "payment_rate"]),
        ("Limits", list(Limits._fields), "One that is left empty lets every certificate through."),
    ]

    def rule(self) -> Rule:
        given = self.cleaned_data
        sets = frozenset(given["fuels"]), frozenset(re.findall(r"[^\s,;]+", given["states"]))
        limits = Limits(*sets, given["max_nameplate_mw"], given["commenced_from"])
        within = given.get("within", "")
        return Rule(given["name"], given["percent"], given["payment_rate"], within, limits)


@page(*READERS)
def period(request: PageRequest, pk: int) -> HttpResponseBase:
    shown = _period(request, pk)
    actions, lead = [], ""
    if may_change := may_oversee(request):
        actions = [Action("Change the dates", url(request, "change_period", pk))]
        if not operations.is_in_use(shown):
            actions.append(Action("Remove", url(request, "remove_period", pk)))
        if shown.obligations.filter(status__in=STANDING).exists():
            may_change = False
            lead = "While a filing stands, only the last day for retiring can change."
        else:
            what = "a carve-out" if shown.tree else "a requirement"
            actions.append(Action(f"Add {what}", url(request, "new_requirement", pk), "primary"))
    elif request.actor.is_holder and request.actor.can_write:
        actions = [Action("State your sales", url(request, "state_sales", period=pk), "primary")]
    ids = {requirement.name: requirement.pk for requirement in shown.requirements.all()}
    context = {
        "title": str(shown),
        "lead": lead,
        "crumbs": _crumbs(request, shown),
        "actions": actions,
        "facts": period_facts(shown),
        "requirements": [
            (node, plain(node.rule.percent), ids[node.rule.name]) for node in shown.tree
        ],
        "period": shown,
        "may_change": may_change,
    }
    return render(request, "compliance/period.html", context)


@page(*OVERSEERS)
def new_period(request: PageRequest, pk: int) -> HttpResponseBase:
    program = get_object_or_404(visible_programs(request.actor), pk=pk)
    latest = Period.objects.filter(program=program).order_by("end").last()
    form = PeriodForm(**form_kwargs(request), initial=_year_after(latest) if latest else {})
    if latest and latest.tree:
        form.fields["copies"].label = f"Start with the requirements of {latest.year}"
    else:
        del form.fields["copies"]

    def add(copies: bool = False, **given: Any) -> str:
        rules = [node.rule for node in latest.tree] if latest and copies else []
        added = operations.add_period(program_code=program.code, requirements=rules, **given)
        return url(request, "period", added.pk)

    return submit(request, form, add, "The period is added.") or form_page(
        request,
        form,
        title=f"Add a period to {program}",
        warning="" if latest else "With a period, the program takes no year that has none.",
        submit="Add",
        cancel_url=url(request, "program", pk),
    )


@page(*OVERSEERS)
def change_period(request: PageRequest, pk: int) -> HttpResponseBase:
    shown, back = _period(request, pk), url(request, "period", pk)
    form = PeriodForm(**form_kwargs(request), initial=vars(shown))
    del form.fields["year"], form.fields["copies"]

    def save(**given: Any) -> str:
        operations.change_period(period_pk=pk, **given)
        return back

    return submit(request, form, save, "The dates are saved.") or form_page(
        request, form, title=f"Change the dates of {shown}", cancel_url=back
    )


@page(*OVERSEERS)
def remove_period(request: PageRequest, pk: int) -> HttpResponseBase:
    shown, form = _period(request, pk), forms.Form(**form_kwargs(request))

    def remove(**acting: Any) -> str:
        operations.remove_period(period_pk=pk, **acting)
        return url(request, "program", shown.program_id)

    return submit(request, form, remove, "The period is removed.") or confirm_page(
        request,
        form=form,
        title=f"Remove {shown}",
        facts=period_facts(shown),
        warning="Its requirements go with it. With no period, a program takes any year.",
        submit="Remove",
        danger=True,
        cancel_url=url(request, "period", pk),
    )


@page(*OVERSEERS)
def requirement(request: PageRequest, pk: int, requirement_pk: int = 0) -> HttpResponseBase:
    """Adds a requirement, or changes or removes one."""
    shown, back = _period(request, pk), url(request, "period", pk)
    old = get_object_or_404(shown.requirements, pk=requirement_pk) if requirement_pk else None
    initial = {}
    if old:
        size = old.max_nameplate_mw and f"{old.max_nameplate_mw.normalize():f}"
        written = {"percent": plain(old.percent), "states": ", ".join(old.states)}
        initial = vars(old) | written | {"max_nameplate_mw": size}
    name = old.name if old else None
    if old and "remove" in request.POST:
        acting: dict[str, Any] = {"actor": request.actor, "now": request.now}
        operations.change_requirement(**acting, period_pk=pk, name=name, rule=None)
        messages.success(request, f"“{name}” is removed.")
        return redirect(back)
    form = RequirementForm(**form_kwargs(request), initial=initial)
    parents = [n.rule.name for n in shown.tree if name not in (n.rule.name, *n.ancestors)]
    if parents:
        set_choices(form, "within", zip(parents, parents, strict=True))
    else:
        del form.fields["within"]

    def save(actor: Any, now: Any, **_: Any) -> str:
        operations.change_requirement(
            actor=actor, now=now, period_pk=pk, name=name, rule=form.rule()
        )
        return back

    context = {
        "form": form,
        "title": f"Change “{name}”" if old else "Add a requirement",
        "crumbs": [*_crumbs(request, shown), (str(shown.year), back)],
        "cancel_url": back,
        "is_stored": old is not None,
    }
    return submit(request, form, save, "The requirement is saved.") or render(
        request, "compliance/requirement.html", context
    )


def _period(request: PageRequest, pk: int) -> Period:
    return get_object_or_404(visible_periods(request.actor), pk=pk)


def _crumbs(request: PageRequest, shown: Period) -> list[tuple[str, str]]:
    program = (shown.program.name, url(request, "program", shown.program_id))
    return [("Programs", url(request, "programs")), program]


def _year_after(latest: Period) -> dict[str, Any]:
    def later(day: date) -> date:
        # Counted from the next day, so that the end of February stays the end of February.
        following = day + ONE_DAY
        return (
            add_months(month_start(following), 12) + (following - month_start(following)) - ONE_DAY
        )

    dates = {name: later(getattr(latest, name)) for name in operations.DATES}
    return dates | {"year": latest.year + 1, "start": latest.end + ONE_DAY, "copies": True}
