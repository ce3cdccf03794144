"""The small values that views hand to the shared components."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, TypeVar

from core.rights import Level, Limits, may_follow
from core.web.tones import Tone


@dataclass(frozen=True)
class Action:
    """A link drawn as a button, or with `post` a button that posts to `url`."""

    label: str
    url: str
    style: Literal["", "primary", "danger"] = ""
    post: bool = False


@dataclass(frozen=True)
class Tab:
    label: str
    url: str
    current: bool = False
    count: int | None = None


@dataclass(frozen=True)
class Stat:
    label: str
    value: str
    unit: str = ""
    note: str = ""
    url: str = ""


@dataclass(frozen=True)
class Step:
    """One stage of a process, or one event of a history."""

    label: str
    state: Literal["done", "current", "blocked", "ahead"] = "done"
    detail: str = ""
    when: date | None = None


@dataclass(frozen=True)
class Todo:
    """A to-do on the home page. `due` is its deadline, and `since` is when it started waiting."""

    title: str
    url: str
    detail: str = ""
    action: str = "Open"
    due: date | None = None
    since: date | None = None
    tone: Tone = "wait"


Link = TypeVar("Link", Action, Tab)


def limits_of(request: Any) -> Limits:
    return request.actor.limits if hasattr(request, "actor") else {}


def permitted(links: Iterable[Link], request: Any, level: Level = Level.READ) -> list[Link]:
    """Those that lead to a topic of the member's."""
    limits = limits_of(request)
    return [link for link in links or () if may_follow(limits, link.url, level)]
