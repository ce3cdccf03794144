"""The mails to a data provider's customers, keyed by holder ID."""

from datetime import datetime

from core.actors import Actor
from core.links import page_url
from core.mail.letters import Letter, first_rows
from incentives.models import Provider
from incentives.queries.projects import served_by
from incentives.rules.workflow import State


def revocation_letters(actor: Actor, now: datetime, provider: Provider) -> dict[int, Letter]:
    news = (
        f"{provider} is no longer a qualified data provider, so what it reports from now on earns "
        "no incentive. Designate a qualified provider for these units."
    )
    return _to_customers(actor, now, provider, "Choose another data provider", news)


def suspension_letters(actor: Actor, now: datetime, provider: Provider) -> dict[int, Letter]:
    news = (
        f"{provider} is suspended as a data provider. What it sent before still counts, but "
        "nothing further from it earns the incentive for these units until it is reinstated. "
        "You will be told if it is. You may wait, or designate a qualified provider."
    )
    return _to_customers(actor, now, provider, "Your data provider is suspended", news)


def restoration_letters(actor: Actor, now: datetime, provider: Provider) -> dict[int, Letter]:
    news = (
        f"{provider} is qualified again, so you need not choose another provider "
        "for these units. What it has reported meanwhile earns the incentive."
    )
    return _to_customers(actor, now, provider, "Your data provider is qualified again", news)


# What customers are told when a provider that has been qualified enters one of these states.
STANDING_LETTERS = {
    State.SUSPENDED: suspension_letters,
    State.REVOKED: revocation_letters,
    State.QUALIFIED: restoration_letters,
}


def _to_customers(
    actor: Actor, now: datetime, provider: Provider, subject: str, news: str
) -> dict[int, Letter]:
    projects = served_by([provider.organization_id], actor.registry.today(now))
    units: dict[int, list[list[str]]] = {}
    for project in projects.select_related("unit").order_by("unit__name"):
        units.setdefault(project.unit.holder_id, []).append([str(project.unit)])
    link = page_url(actor.registry, "incentives:directory")
    return {
        holder: Letter(
            subject, [news], link, "See the qualified providers", ["Unit"], **first_rows(rows)
        )
        for holder, rows in units.items()
    }
