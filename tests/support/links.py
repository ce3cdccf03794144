"""Following links from page to page, as a person could."""

import re
from collections import deque
from urllib.parse import parse_qsl, urldefrag, urlencode, urljoin, urlsplit

from django.core.cache import cache
from django.db import transaction
from django.urls import Resolver404, resolve
from lxml import html

from tests.support.pdf import pdf_text

# Answered with status 200, but a failure all the same for whoever only followed a link.
_COMPLAINTS = (
    "//*[contains(@class, 'errorlist')] | //*[@class='notice error']"
    " | //*[@class='empty-state'][contains(., 'not valid')]"
)
_BUTTON_FORMS = "//form[@method='get'][not(.//select | .//input[not(@type='hidden')])]"
_LIVE_BUTTONS = "//form[@method='post']//button[not(@disabled or @type='button')]"
_OUR_HOSTS = (None, "testserver", "127.0.0.1")


def kind_of(url):
    """Addresses that differ only in IDs and in the values of their query are of one kind."""
    parts = urlsplit(url)
    try:
        match = resolve(parts.path)
    except Resolver404:
        return (parts.path,)
    words = [value for value in match.kwargs.values() if str(value).replace("_", "").isalpha()]
    keys = {key for key, _ in parse_qsl(parts.query)}
    # A list's every link carries its order along, which would double the kinds.
    return match.view_name, *words, *sorted(keys - {"sort"} or keys)


def links_on(document, url):
    """Those within the site, and the GET forms that a button sends with nothing to fill in."""
    targets = document.xpath("//a/@href")
    for form in document.xpath(_BUTTON_FORMS):
        targets.append(f"{form.get('action', '')}?{urlencode(form.form_values())}")
    addresses = (urlsplit(urldefrag(urljoin(url, target)).url) for target in targets)
    return [
        f"{address.path}?{address.query}".rstrip("?")
        for address in addresses
        if address.scheme in ("", "http") and address.hostname in _OUR_HOSTS
    ]


def unusable_buttons(client, url, body):
    """The labels of a page's live buttons whose POST is refused to this client outright."""
    if b"<html" not in body[:200]:
        return
    for button in html.fromstring(body.decode()).xpath(_LIVE_BUTTONS):
        (form,) = button.xpath("ancestor::form")
        target = urljoin(url, button.get("formaction") or form.get("action") or "")
        if target.startswith("/r/"):
            with transaction.atomic():
                is_refused = client.post(target).status_code in (403, 404)
                transaction.set_rollback(True)
            if is_refused:
                yield button.text_content().strip()


def crawl(client, start, *, skip=None, tries_buttons=False, secret=None):
    """Returns the names of the pages reached, and a line for each link that ended in an error.

    From each page, one link of each kind is followed, unless it matches the pattern `skip`.
    It is a fault too if a page or a download has the text `secret`.
    """
    waiting, visited, followed = deque([(start, "the start")]), {start}, set()
    reached, faults = set(), []
    while waiting:
        url, source = waiting.popleft()
        cache.clear()  # or a visitor would meet the rate limit
        response = client.get(url, follow=True)
        body = response.getvalue()
        if response.status_code != 200:
            faults.append(f"{url}, from {source}: status {response.status_code}")
            continue
        name = response.resolver_match.view_name
        reached.add(name)
        if secret:
            text = pdf_text(body) if body.startswith(b"%PDF") else body.decode(errors="replace")
            if secret in text:
                faults.append(f"{url} shows: {re.search(f'.{{,80}}{secret}.{{,40}}', text)[0]}")
        if "html" not in response["Content-Type"]:
            continue
        document = html.fromstring(body.decode())
        for complaint in document.xpath(_COMPLAINTS):
            faults.append(f"{url}, from {source}: {complaint.text_content().strip()}")
        if tries_buttons:
            for label in unusable_buttons(client, response.wsgi_request.get_full_path(), body):
                faults.append(f"{url}: the button “{label}” is refused")
        for link in links_on(document, response.wsgi_request.get_full_path()):
            if skip and re.search(skip, link):
                continue
            if link not in visited and (step := (name, kind_of(link))) not in followed:
                visited.add(link)
                followed.add(step)
                waiting.append((link, url))
    return reached, faults
