"""Rights by topic. What a page or an API route needs follows from its path."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from django.db import models

from core.errors import Forbidden, Refusal
from core.extensions import ExtensionPoint


class AccessTopic(models.TextChoices):
    UNITS = "units"
    GENERATION = "generation"
    TRANSFERS = "transfers"
    RETIREMENTS = "retirements"


class Level(models.TextChoices):
    """From the least to the most."""

    NONE = "none"
    READ = "read"
    MANAGE = "manage"


# The level of each topic that is limited. One that is absent is as open as the role allows.
Limits = Mapping[str, str]


class Need(NamedTuple):
    """The topics of a page or route."""

    topics: tuple[AccessTopic, ...]
    # Whether one of them is enough.
    any_one: bool = False
    # Whether they are needed only to make changes.
    anyone_reads: bool = False

    def is_met(self, limits: Limits, level: Level = Level.READ) -> bool:
        lacking = self._lacking(limits, level)
        return not lacking or (self.any_one and len(lacking) < len(self.topics))

    def require(self, limits: Limits, level: Level = Level.READ) -> None:
        if not self.is_met(limits, level):
            lacking = self._replace(topics=self._lacking(limits, level))
            raise Forbidden(
                f"This takes the right to {level} {lacking}. Ask an owner for it.",
                code="topic_limited",
            )

    def _lacking(self, limits: Limits, level: Level) -> tuple[AccessTopic, ...]:
        if self.anyone_reads and level == Level.READ:
            return ()
        return tuple(topic for topic in self.topics if _rank(limits, topic) < _RANKS[level])

    def __str__(self) -> str:
        return (" or " if self.any_one else " and ").join(self.topics)


EVERY_TOPIC = Need(tuple(AccessTopic))

# Each entry is a pattern for the start of a path beneath a registry or the API, and its need.
PATH_NEEDS: ExtensionPoint[tuple[re.Pattern[str], Need]] = ExtensionPoint()

_RANKS = {level: rank for rank, level in enumerate(Level.values)}
_ROOT = re.compile(r"/r/[^/]+/|/api/v1/")


def listed_need(path: str) -> Need | None:
    """`path` is what follows the registry's or the API's root. The first entry that fits holds."""
    return next((need for pattern, need in PATH_NEEDS if pattern.match(path)), None)


def need_of(url: str) -> Need:
    """A path that nobody has listed is closed to whoever is limited, so none is open by mistake."""
    path = url.partition("?")[0].partition("#")[0]
    root = _ROOT.search(path)
    return (listed_need(path[root.end() :]) if root else None) or EVERY_TOPIC


def may_follow(limits: Limits, url: str, level: Level = Level.READ) -> bool:
    """Whether to offer a link. Any that leaves the registry or stays on the page is."""
    return not (limits and _ROOT.search(url)) or need_of(url).is_met(limits, level)


def clean_limits(limits: Limits) -> dict[str, str]:
    """As they are stored: in the topics' order, and without those that limit nothing."""
    for topic, level in limits.items():
        if topic not in AccessTopic.values:
            raise Refusal(f"“{topic}” is no topic. Give one of: {', '.join(AccessTopic.values)}.")
        if level not in Level.values:
            raise Refusal(f"Give {topic} one of: {', '.join(Level.values)}.", field=topic)
    return {t: str(limits[t]) for t in AccessTopic.values if _rank(limits, t) < _RANKS["manage"]}


def levels_of(limits: Limits, *, can_write: bool = True) -> dict[str, str]:
    """Every topic's level, given the role as well."""
    most = _RANKS[Level.MANAGE if can_write else Level.READ]
    return {topic: Level.values[min(_rank(limits, topic), most)] for topic in AccessTopic.values}


def exceeds(limits: Limits, others: Limits) -> bool:
    """Whether `limits` allow something that `others` do not."""
    return any(_rank(limits, topic) > _rank(others, topic) for topic in AccessTopic)


def describe_limits(limits: Limits) -> str:
    return ", ".join(f"{topic}: {limits[topic]}" for topic in AccessTopic if topic in limits)


def with_limits(text: str, limits: Limits) -> str:
    """Such as "member (transfers: read)"."""
    return f"{text} ({describe_limits(limits)})" if limits else text


def _rank(limits: Limits, topic: str) -> int:
    return _RANKS[limits.get(topic, Level.MANAGE)]
