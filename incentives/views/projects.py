from datetime import date
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponseBase
from django.shortcuts import redirect

from accounts.access import ADMINISTRATOR, HOLDER, PageRequest
from core import formats
from core.energy import wh_to_kwh
from core.periods import format_vintage, month_start, parse_vintage
from core.tables import Context
from core.web.components import Action
from core.web.fields import GeneratorIdField, MonthField, NoteField, set_choices
from core.web.listing import Listing, columns, filters
from core.web.pages import confirm_page, form_kwargs, form_page, process_form
from incentives.models import Provider
from incentives.operations import projects as operations
from incentives.queries.payments import visible_lines
from incentives.queries.projects import find_project, visible_projects
from incentives.rules import terms
from incentives.rules.projects_file import expected_wh
from incentives.rules.terms import Terms
from incentives.rules.workflow import State
from incentives.views.lines import LineListing, chart_of, total_stats
from incentives.views.shared import program_page, show_rate, url


class ProjectListing(Listing):
    name = columns.Link(
        "Project", accessor="unit_name", to="incentives:project", note="code", css="name"
    )
    code = columns.Code("Project ID", visible=False)
    generator_id = columns.Code("Generator ID", accessor="unit__generator_id")
    holder = columns.Text("Holder", accessor="unit__holder__name")
    qre_name = columns.Text("Provider")
    rate = columns.Text("Rate per kWh", css="num")
    first_month = columns.Vintage("First month")
    last_month = columns.Vintage("Last month")

    search = ["unit_name", "code", "unit__generator_id"]
    search_hint = "Name or ID"
    filters = {"from": filters.Month("Begins from", "first_month", "gte")}
    ordering = ["unit_name"]
    noun = "projects"
    empty = "A unit becomes a project when the administrator enrolls it."

    def render_rate(self, value: Any) -> str:
        return show_rate(value)


class ProjectLineListing(LineListing):
    search = []
    search_hint = ""

    class Meta:
        exclude = ("project", "holder", "rate")


class TermsForm(forms.Form):
    rate = forms.DecimalField(
        label="Rate ($ per kWh)",
        min_value=terms.LEAST_RATE,
        max_value=terms.MOST_RATE,
        decimal_places=6,
    )
    first_month = MonthField()
    term_months = forms.IntegerField(
        label="Term (months)",
        initial=terms.DEFAULT_TERM_MONTHS,
        min_value=1,
        max_value=terms.MOST_TERM_MONTHS,
    )
    expected_kwh = forms.CharField(
        label="Expected kWh a month",
        max_length=300,
        help_text="One figure, or twelve from January to December with spaces between them.",
    )
    tolerance_pct = forms.DecimalField(
        label="Tolerance (%)",
        initial=terms.DEFAULT_TOLERANCE_PCT,
        min_value=0,
        max_value=terms.MOST_TOLERANCE_PCT,
        decimal_places=2,
        help_text="A month further than this from its expected figure is withheld for review.",
    )

    def clean_expected_kwh(self) -> list[int]:
        try:
            return expected_wh(self.cleaned_data["expected_kwh"], Context(","))
        except ValueError as error:
            raise forms.ValidationError(f"This {error}") from None

    @property
    def terms(self) -> Terms:
        values = self.cleaned_data | {"expected_wh": self.cleaned_data["expected_kwh"]}
        return Terms(*(values[name] for name in Terms._fields))


class ProjectForm(TermsForm):
    generator_id = GeneratorIdField()
    field_order = ["generator_id"]


class ExtensionForm(forms.Form):
    months = forms.TypedMultipleChoiceField(
        label="Months whose data is lost", coerce=parse_vintage, widget=forms.CheckboxSelectMultiple
    )
    reason = NoteField()

    def __init__(self, lost: list[date], **options: Any) -> None:
        super().__init__(**options)
        set_choices(
            self, "months", [(format_vintage(month), formats.vintage(month)) for month in lost]
        )


@program_page(HOLDER, ADMINISTRATOR)
def project_list(request: PageRequest) -> HttpResponseBase:
    actor = request.actor
    if actor.is_administrator:
        actions = [Action("Add a project", url(request, "add_project"), "primary")]
        exclude = []
    else:
        actions = [Action("Qualified providers", url(request, "directory"))]
        exclude = ["holder", "qre_name"]
    listing = ProjectListing(request, visible_projects(actor), exclude=exclude)
    return listing.respond(title="Projects", actions=actions)


@program_page(HOLDER, ADMINISTRATOR)
def project_detail(request: PageRequest, pk: int) -> HttpResponseBase:
    actor = request.actor
    project: Any = find_project(actor, pk)
    lines = visible_lines(actor).filter(project=project)
    facts = [
        ("Rate", f"{show_rate(project.rate)} per kWh"),
        ("Term", " to ".join(map(formats.vintage, (project.first_month, project.last_month)))),
        ("Expected in a year", f"{wh_to_kwh(sum(project.expected_wh)):,.0f} kWh"),
        ("Tolerance", f"{project.tolerance_pct.normalize():f}%"),
    ]
    is_theirs = actor.is_administrator or project.unit.holder_id == actor.organization_id
    is_running = month_start(request.registry.today(request.now)) <= project.last_month
    qualified = Provider.objects.filter(organization=project.qre, state=State.QUALIFIED)
    if is_theirs:
        facts += [("Holder", project.unit.holder), ("Provider", project.qre_name)]
        extensions = project.extensions.order_by("month")
        facts += [(f"Extended for {formats.vintage(e.month)}", e.reason) for e in extensions]
    actions = [
        Action("Change the terms", url(request, "change_project", pk)),
        Action("Extend the term", url(request, "extend_term", pk)),
    ]
    return ProjectLineListing(request, lines).respond(
        "incentives/statement.html",
        title=project.unit_name,
        lead=f"Project {project.code}",
        crumbs=[("Projects", url(request, "projects"))],
        actions=actions if actor.is_administrator else [],
        stats=total_stats(lines),
        chart=chart_of(lines),
        facts=facts,
        lacks_provider=is_theirs and is_running and not qualified.exists(),
    )


@program_page(ADMINISTRATOR)
def add_project(request: PageRequest) -> HttpResponseBase:
    form = ProjectForm(**form_kwargs(request))

    def add(values: dict[str, Any]) -> str:
        project = operations.add_project(
            actor=request.actor,
            now=request.now,
            generator_id=values["generator_id"],
            terms=form.terms,
        )
        return url(request, "project", project.pk)

    return process_form(request, form, add, "The project was added.") or form_page(
        request,
        form,
        title="Add a project",
        lead="Its project ID is the unit ID that its QRE gives it.",
        submit="Add the project",
        cancel_url=url(request, "projects"),
    )


@program_page(ADMINISTRATOR)
def change_project(request: PageRequest, pk: int) -> HttpResponseBase:
    project, back = find_project(request.actor, pk), url(request, "project", pk)
    figures = project.expected_wh if len(set(project.expected_wh)) > 1 else project.expected_wh[:1]
    # Three decimals could be taken for a thousands group, so such a figure gets a fourth.
    expected = " ".join(
        f"{wh_to_kwh(wh):.4f}" if wh % 1_000 else f"{wh // 1_000}" for wh in figures
    )
    initial = operations.terms_of(project)._asdict() | {"expected_kwh": expected}
    form = TermsForm(initial=initial, **form_kwargs(request))

    def change(values: dict[str, Any]) -> str:
        operations.change_project(
            actor=request.actor, now=request.now, project_pk=pk, terms=form.terms
        )
        return back

    return process_form(request, form, change, "The terms were saved.") or form_page(
        request, form, title="Change the terms", crumbs=[(str(project), back)], cancel_url=back
    )


@program_page(ADMINISTRATOR)
def extend_term(request: PageRequest, pk: int) -> HttpResponseBase:
    project, back = find_project(request.actor, pk), url(request, "project", pk)
    lost = operations.lost_months(project, request.registry.today(request.now))
    if not lost:
        messages.info(request, "No month of this project lacks data, so there is none to make up.")
        return redirect(back)
    form = ExtensionForm(lost, **form_kwargs(request))

    def extend(values: dict[str, Any]) -> str:
        operations.extend_term(actor=request.actor, now=request.now, project_pk=pk, **values)
        return back

    return process_form(request, form, extend, "The term was extended.") or confirm_page(
        request,
        form=form,
        title="Extend the term",
        lead="Where data is lost for good through no fault of the customer, the term runs as many "
        "months longer. Data that is only late needs no extension.",
        crumbs=[(str(project), back)],
        facts=[("The term now ends with", formats.vintage(project.last_month))],
        warning="This cannot be undone.",
        submit="Extend the term",
        cancel_url=back,
    )
