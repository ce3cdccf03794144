"""What the search box finds. Each app adds its own kinds of thing at start-up."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any, NamedTuple

from core.extensions import ExtensionPoint
from core.links import page_url
from core.rights import may_follow

MOST_HITS = 10


class Hit(NamedTuple):
    label: str
    url: str
    detail: str = ""
    # The text is the thing's whole name or ID.
    is_exact: bool = False


class Finder(NamedTuple):
    heading: str
    # Takes the request, the text and the most hits wanted. Yields the best first, in a fixed
    # number of queries, and only what `request.actor` may open.
    find: Callable[[Any, str, int], Iterable[Hit]]
    # The list whose own search goes on where the hits stop.
    list_url_name: str = ""
    order: int = 50


class Results(NamedTuple):
    heading: str
    hits: list[Hit]
    more_url: str


FINDERS: ExtensionPoint[Finder] = ExtensionPoint()


def search_for(request: Any, text: str) -> list[Results]:
    found = []
    for heading, find, list_url_name, _ in sorted(FINDERS, key=lambda finder: finder.order):
        best = islice(find(request, text, MOST_HITS + 1), MOST_HITS + 1)
        if hits := [hit for hit in best if may_follow(request.actor.limits, hit.url)]:
            has_more = list_url_name and len(hits) > MOST_HITS
            more_url = page_url(request.registry, list_url_name, q=text) if has_more else ""
            found.append(Results(heading, hits[:MOST_HITS], more_url))
    return found
