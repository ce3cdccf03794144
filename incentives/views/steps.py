"""The buttons that the workflow table offers, the page behind each, and the history they leave."""

from typing import Any

from django.contrib import messages
from django.db.models import QuerySet
from django.http import Http404, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.utils.html import format_html

from accounts.access import ADMINISTRATOR, QRE, PageRequest
from core import formats
from core.errors import Conflict
from core.web.components import Action, Step
from core.web.downloads import download_stored
from core.web.pages import form_kwargs, form_page, process_form
from incentives.models import Case, Event, Provider
from incentives.operations.workflow import require_step, url_of
from incentives.queries.appeals import was_appealed
from incentives.queries.providers import find_case, find_provider, own_provider, visible_providers
from incentives.rules.workflow import STEPS, STRIKES_TO_REVOKE, steps_from, wait_in
from incentives.views.shared import STATE_TONES, program_page, url
from incentives.views.step_forms import FORMS

_WARNINGS = {
    "suspend": "What it reports from now on earns nothing until it is reinstated, and its "
    "customers are told so.",
    "revoke": "What it reports from now on earns nothing, and its customers are told to choose "
    "another provider. Only an appeal or a new application can undo this.",
    "record_audit": "A difference of more than 5% withholds the month's payment, whoever's error "
    "it is. Only an appeal can undo a strike.",
    "grant_appeal": "The penalty is undone. If it was a strike, the report is paid as it stands.",
}


def buttons(request: PageRequest, matter: Provider | Case) -> dict[str, Action]:
    """The steps that the actor may take. One is primary if it is this actor's turn to act."""
    actor, wait = request.actor, wait_in(matter.state)
    name = "case_step" if isinstance(matter, Case) else "provider_step"
    offered = steps_from(matter.state, actor.parties) if actor.can_write else {}
    if "appeal" in offered and was_appealed(matter):
        del offered["appeal"]
    if not actor.is_owner:
        offered.pop("apply", None)
    is_awaited = wait is not None and wait.party in actor.parties
    main = next((key for key, step in offered.items() if step.target and not step.opens), None)
    return {
        key: Action(
            step.label,
            url(request, "apply") if key == "apply" else url(request, name, matter.pk, key),
            "primary" if is_awaited and key == main else "",
        )
        for key, step in offered.items()
    }


def matter_context(request: PageRequest, matter: Provider | Case) -> dict[str, Any]:
    """For a template that extends `matter.html`."""
    events = matter.events.all() if isinstance(matter, Case) else matter.events.filter(case=None)
    today = request.registry.today(request.now)
    return {
        "matter": matter,
        "tone": STATE_TONES[matter.state],
        "wait": wait_in(matter.state),
        "is_overdue": matter.due_on is not None and matter.due_on < today,
        "history": _history(request, events),
    }


def _history(request: PageRequest, events: QuerySet[Event]) -> list[Step]:
    def detail(event: Event) -> str:
        text = f"{event.note} ({event.by})" if event.note and event.by else event.note or event.by
        if not event.file:
            return text
        link = url(request, "document", event.pk)
        return format_html('{} <a href="{}">{}</a>', text, link, event.file.name)

    def entry(event: Event) -> Step:
        step = STEPS[event.step]
        return Step(step.done, "blocked" if step.is_penalty else "done", detail(event), event.at)

    return [entry(event) for event in events.select_related("file").order_by("-pk")]


@program_page(QRE, owner=True)
def apply(request: PageRequest) -> HttpResponseBase:
    provider = own_provider(request.actor) or Provider(organization=request.membership.organization)
    return _step_page(
        request,
        provider,
        "apply",
        title="Apply to be a data provider",
        lead="The administrator answers within 10 business days.",
    )


@program_page(QRE, ADMINISTRATOR)
def provider_step(request: PageRequest, pk: int, key: str) -> HttpResponseBase:
    return _step_page(request, find_provider(request.actor, pk), key)


@program_page(QRE, ADMINISTRATOR)
def case_step(request: PageRequest, pk: int, key: str) -> HttpResponseBase:
    case = find_case(request.actor, pk)
    facts = [("About", case.summary)]
    if case.report:
        facts.append(("Reported", f"{formats.kwh(case.report.wh)} kWh"))
        facts.append(("Strikes so far", f"{case.provider.strikes} of {STRIKES_TO_REVOKE}"))
    return _step_page(request, case, key, facts=facts)


def _step_page(
    request: PageRequest, matter: Provider | Case, key: str, **context: Any
) -> HttpResponseBase:
    step = STEPS.get(key)
    if step is None or step.party is None:
        raise Http404
    request.actor.require_party(step.party)
    back = url_of(request.actor, matter) if matter.pk else url(request, "own_provider")
    try:
        require_step(matter, key)
    except Conflict as refusal:
        messages.error(request, refusal.message)
        return redirect(back)
    form = FORMS[key](request, key, matter, **form_kwargs(request))
    context = {"title": step.label, "crumbs": [(str(matter), back)], **context}
    # An audit's outcome is known only once its figure has been entered.
    done = "The result was recorded." if key == "record_audit" else f"{step.done}."
    return process_form(
        request, form, lambda values: url_of(request.actor, form.save(values)), done
    ) or form_page(
        request,
        form,
        submit=step.label,
        danger=step.is_penalty,
        warning=_WARNINGS.get(key),
        cancel_url=back,
        **context,
    )


@program_page(QRE, ADMINISTRATOR)
def document(request: PageRequest, pk: int) -> HttpResponseBase:
    events = Event.objects.filter(provider__in=visible_providers(request.actor))
    file = get_object_or_404(events, pk=pk).file
    if file is None:
        raise Http404
    return download_stored(file)
