"""Finds every page that a role can reach by following links, and times a visit to it."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any, NamedTuple
from unittest.mock import patch
from urllib.parse import parse_qsl, urlencode, urljoin, urlsplit

from django.core.cache import cache
from django.db import DEFAULT_DB_ALIAS, connection, connections
from django.test import Client
from django.urls import resolve
from django.utils import timezone
from django_scopes import scope
from lxml import html

from accounts.operations.keys import create_api_key
from benchmarks.browsing import signed_in
from benchmarks.market import Market
from core.links import page_url
from core.web.throttle import Limit
from registry.api_urls import TOPICS

# These parameters select a tab, so every value is visited. For the others, one value is enough.
_TABS = ("show", "state", "box", "on")
_NOT_FOLLOWED = {"as", "download", "format", "page", "sort"}
_LATELY = timezone.localdate() - timedelta(days=100)
_TYPED = {"search": "7777", "text": "7777", "date": f"{_LATELY}", "month": f"{_LATELY:%Y-%m}"}


class Page(NamedTuple):
    """Identifies a page by role and view name, so that it can be matched between two registries."""

    role: str
    name: str

    def __str__(self) -> str:
        return f"{self.name} as {self.role}"


class Visit(NamedTuple):
    seconds: float
    queries: int


class Site:
    """A registry with a connection and a cache of its own, so that two can be visited in turn."""

    def __init__(self, market: Market, holder: int = 1) -> None:
        self.market = market
        self._connection = connection.copy()
        self.clients = {"visitor": Client(SERVER_NAME="localhost")}
        # The second holder has bought, sold and retired.
        self.members = {
            "administrator": market.admin,
            "QRE": market.qre,
            "holder": market.holders[holder],
        }
        for role, actor in self.members.items():
            with scope(registry=market.registry):
                _, key = create_api_key(actor=actor, now=timezone.now(), label="Benchmark")
            self.clients[role] = signed_in(actor, HTTP_AUTHORIZATION=f"Bearer {key}")

    @contextmanager
    def entered(self) -> Iterator[None]:
        usual = connections[DEFAULT_DB_ALIAS]
        connections[DEFAULT_DB_ALIAS] = self._connection
        try:
            with (
                patch.object(cache, "key_prefix", self._connection.settings_dict["NAME"]),
                patch.object(Limit, "count_request"),
            ):
                yield
        finally:
            connections[DEFAULT_DB_ALIAS] = usual

    def url(self, name: str, *arguments: Any, **query: Any) -> str:
        return page_url(self.market.registry, name, *arguments, **query)

    def visit(self, role: str, url: str) -> Visit:
        queries = []

        def count(execute: Any, *arguments: Any) -> Any:
            queries.append(arguments[0])
            return execute(*arguments)

        with self.entered(), connection.execute_wrapper(count):
            started = time.perf_counter()
            response = self.clients[role].get(url)
            seconds = time.perf_counter() - started
        if response.status_code != 200:
            raise RuntimeError(f"{url} gave the {role} status {response.status_code}.")
        return Visit(seconds, len(queries))

    def pages(self, role: str) -> dict[Page, str]:
        """From the home page and its menu on, the first address found for each kind of page."""
        start = self.url("certificates:public" if role == "visitor" else "home")
        waiting, seen, found = deque([start]), {name_of(start)}, {}
        while waiting:
            url = waiting.popleft()
            with self.entered():
                response = self.clients[role].get(url)
            if response.status_code != 200 or "html" not in response["Content-Type"]:
                continue
            found[Page(role, name_of(url))] = url
            for link in self._links(url, response.content):
                if name_of(link) not in seen:
                    seen.add(name_of(link))
                    waiting.append(link)
        return found

    def rearranged(self, page: Page, url: str) -> dict[Page, str]:
        """A list sorted either way by each column, and narrowed by each of its filters in turn."""
        with self.entered():
            document = html.fromstring(self.clients[page.role].get(url).content)
        queries = []
        for link in document.xpath("//th/a[contains(@href, 'sort=')]/@href"):
            for name, column in parse_qsl(urlsplit(link).query):
                if name.endswith("sort"):
                    queries += [{name: column}, {name: f"-{column}"}]
        for control in document.xpath(
            "//main//form[@role='search']//*[@name][not(@type='hidden')]"
        ):
            if control.tag == "select":
                queries += [{control.name: value} for value in control.value_options[1:][-1:]]
            elif control.type in _TYPED:
                queries.append({control.name: _TYPED[control.type]})
        return {
            Page(page.role, f"{page.name}?{query}"): f"{url}?{query}"
            for query in map(urlencode, queries)
        }

    def list_routes(self, role: str) -> dict[Page, str]:
        """The API's lists that are open to the role and are not of one object."""
        actor, found = self.members.get(role), {}
        for endpoint in (endpoint for topic in TOPICS for endpoint in topic.endpoints):
            is_open = (
                actor.parties.intersection(endpoint.parties) if actor else not endpoint.parties
            )
            if endpoint.is_list and is_open and "<int:" not in endpoint.path:
                url = f"/api/v1/{endpoint.path}".replace(
                    "<slug:registry>", self.market.registry.slug
                )
                if endpoint.path == "statement/movements/" and role == "administrator":
                    url += f"?account_holder_id={self.members['holder'].organization_id}"
                with self.entered():
                    # A program that is switched off has no routes.
                    if self.clients[role].get(url).status_code != 404:
                        found[Page(role, f"API {endpoint.name}")] = url
        return found

    def _links(self, url: str, content: bytes) -> Iterator[str]:
        for target in html.fromstring(content).xpath("//a/@href"):
            link = urljoin(url, target).partition("#")[0]
            parameters = dict(parse_qsl(urlsplit(link).query))
            is_followed = _NOT_FOLLOWED.isdisjoint(parameters) and len(parameters) <= 1
            if link.startswith(self.url("home")) and is_followed:
                yield link


def name_of(url: str) -> str:
    parts = urlsplit(url)
    query = [f"{key}={value}" if key in _TABS else key for key, value in parse_qsl(parts.query)]
    return f"{resolve(parts.path).view_name}?{'&'.join(query)}".rstrip("?")
