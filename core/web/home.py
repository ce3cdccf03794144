"""Home page content. Apps register providers from a module that `ready()` imports.

A provider takes the request and yields the items, if any, that apply to `request.actor`.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import Any, TypeVar

from core.extensions import ExtensionPoint
from core.formats import local_day
from core.rights import EVERY_TOPIC, AccessTopic, Need, need_of
from core.web.components import Stat, Todo

Item = TypeVar("Item")
Provider = Callable[[Any], Iterable[Item]]


@dataclass(frozen=True)
class Panel:
    """A template, usually one card. Lower `order` comes first."""

    template: str
    context: dict[str, Any] = field(default_factory=dict)
    order: int = 50
    wide: bool = False
    # Without one, only those who may read every topic see it.
    topic: AccessTopic | None = None


class Providers(ExtensionPoint[Provider[Item]]):
    def register(self, provider: Provider[Item]) -> Provider[Item]:
        self.add(provider)
        return provider

    def collect(self, request: Any) -> list[Item]:
        items = [item for provider in self for item in provider(request)]
        return [item for item in items if _need_of(item).is_met(request.actor.limits)]


def _need_of(item: Any) -> Need:
    if isinstance(item, Panel):
        return Need((item.topic,)) if item.topic else EVERY_TOPIC
    return need_of(item.url)


todos: Providers[Todo] = Providers()
stats: Providers[Stat] = Providers()
panels: Providers[Panel] = Providers()


def by_urgency(todo: Todo) -> tuple[date, date]:
    """The nearest deadline first, then whatever has waited longest."""
    return local_day(todo.due or date.max), local_day(todo.since or date.max)
