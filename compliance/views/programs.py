"""Programs, with their periods and regulators."""

from typing import Any

from django import forms
from django.db import transaction
from django.db.models import Count, OuterRef, Subquery
from django.db.models.functions import Coalesce
from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404

from accounts.access import ADMINISTRATOR, PageRequest, page
from accounts.models import Eligibility, Program
from accounts.operations.administration import add_program, change_program
from accounts.operations.regulators import possible_regulators, set_regulators
from accounts.queries.programs import regulators, visible_programs
from compliance.models import Period, Requirement
from compliance.queries.access import READERS
from compliance.rules.requirements import plain
from compliance.views.shared import may_oversee, submit, url
from core.links import page_url
from core.tables.findings import join_with_and
from core.web.components import Action
from core.web.fields import set_choices
from core.web.listing import Listing, columns, filters
from core.web.pages import form_kwargs, form_page


class ProgramListing(Listing):
    name = columns.Link("Program", to="compliance:program", css="name")
    code = columns.Code("Code")
    is_active = columns.YesNo("Open to new units")
    units = columns.Integer("Units confirmed")
    periods = columns.Integer("Periods")

    search = ["name", "code"]
    search_hint = "Name or code"
    filters = {"is_active": filters.Choice("Open", [("True", "Yes"), ("False", "No")])}
    ordering = ["name"]
    noun = "programs"
    empty = "The administrator adds the portfolio standards and labels, and names their regulators."


class NewProgramForm(forms.Form):
    name = forms.CharField(max_length=200, help_text="Such as “California RPS”.")
    code = forms.CharField(
        max_length=20, help_text="Such as CA-RPS. Certificates carry it, so it cannot be changed."
    )


class ProgramForm(forms.Form):
    name = forms.CharField(max_length=200)
    is_active = forms.BooleanField(
        label="Open to new units",
        required=False,
        help_text="A closed program takes no retirements either. Existing eligibilities and "
        "certificates stay as they are.",
    )
    regulator_pks = forms.TypedMultipleChoiceField(
        label="Regulators",
        coerce=int,
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="They see this program's retirements, earlier ones too, and decide its filings.",
    )


class PeriodListing(Listing):
    year = columns.Link("Year", to="compliance:period")
    start = columns.Day("From")
    end = columns.Day("To")
    closes_on = columns.Day("Last day for retiring")
    first_vintage = columns.Vintage("First vintage")
    last_vintage = columns.Vintage("Last vintage")
    percent = columns.Text("Required, in % of sales", css="num")

    search = ["year"]
    search_hint = "Year"
    ordering = ["-year"]
    noun = "periods"
    empty = "Without periods, the program takes any year and any vintage that is eligible."

    def render_percent(self, value: Any) -> str:
        return plain(value)


def _count(rows: Any, what: str) -> Coalesce:
    counted = rows.filter(program=OuterRef("pk")).values("program")
    return Coalesce(Subquery(counted.annotate(n=Count(what, distinct=True)).values("n")), 0)


@page(*READERS)
def programs(request: PageRequest) -> HttpResponseBase:
    actor = request.actor
    rows = visible_programs(actor).annotate(periods=_count(Period.objects, "pk"))
    if not actor.is_holder:
        rows = rows.annotate(units=_count(Eligibility.objects.exclude(confirmed_at=None), "unit"))
    add = Action("Add a program", url(request, "new_program"), "primary")
    return ProgramListing(request, rows, exclude=["units"] if actor.is_holder else []).respond(
        title="Programs",
        lead="Portfolio standards and voluntary labels for which a unit can be eligible.",
        actions=[add] if actor.is_administrator and actor.can_write else [],
    )


@page(ADMINISTRATOR)
def new_program(request: PageRequest) -> HttpResponseBase:
    form = NewProgramForm(**form_kwargs(request))

    def add(**given: Any) -> str:
        return url(request, "program", add_program(**given).pk)

    return submit(request, form, add, "The program is added.") or form_page(
        request, form, title="Add a program", submit="Add", cancel_url=url(request, "programs")
    )


@page(*READERS)
def program(request: PageRequest, pk: int) -> HttpResponseBase:
    shown = get_object_or_404(visible_programs(request.actor), pk=pk)
    main = Requirement.objects.filter(period=OuterRef("pk"), within="").values("percent")
    rows = Period.objects.filter(program=shown).annotate(percent=Subquery(main))
    actions = []
    if request.actor.is_administrator and request.actor.can_write:
        new = page_url(request.registry, "accounts:new_regulator", program=shown.code)
        actions += [Action("Change", url(request, "change_program", pk))]
        actions += [Action("Add a regulator", new)]
    if may_oversee(request):
        actions.append(Action("Add a period", url(request, "new_period", pk), "primary"))
    names = [regulator.name for regulator in regulators(pk)]
    overseen = f"Regulated by {join_with_and(names)}" if names else "The administrator oversees it"
    return PeriodListing(request, rows).respond(
        title=shown.name,
        lead=f"Code {shown.code}. {overseen}.{'' if shown.is_active else ' It is closed.'}",
        crumbs=[("Programs", url(request, "programs"))],
        actions=actions,
    )


@page(ADMINISTRATOR)
def change(request: PageRequest, pk: int) -> HttpResponseBase:
    shown, back = get_object_or_404(Program, pk=pk), url(request, "program", pk)
    initial = vars(shown) | {"regulator_pks": [one.pk for one in regulators(pk)]}
    form = ProgramForm(**form_kwargs(request), initial=initial)
    if choices := list(possible_regulators().values_list("pk", "name")):
        set_choices(form, "regulator_pks", choices)
    else:
        del form.fields["regulator_pks"]

    @transaction.atomic
    def save(name: str, is_active: bool, regulator_pks: Any = (), **acting: Any) -> str:
        change_program(**acting, program_pk=pk, name=name, is_active=is_active)
        set_regulators(**acting, program_pk=pk, regulator_pks=regulator_pks)
        return back

    return submit(request, form, save, "The program is saved.") or form_page(
        request, form, title=f"Change {shown}", facts=[("Code", shown.code)], cancel_url=back
    )
