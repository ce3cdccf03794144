"""The demo's mailbox, which shows every mail that the registry has written to its folder."""

import re
from email import message_from_bytes, policy
from typing import Any

from django.conf import settings
from django.core.paginator import Paginator
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import render

from core.web.downloads import download
from registry.demo.meter_data import sample_file_path


def mail(request: HttpRequest) -> HttpResponseBase:
    _require_demo()
    paths = sorted(settings.MAIL_DIR.glob("*.eml"), reverse=True)
    page = Paginator(paths, 20).get_page(request.GET.get("page"))
    context = {
        "title": "Demo mailbox",
        "lead": "The demo sends no mail. Everything that it would send is here, newest first.",
        "page": page,
        "mails": [_read(path.read_bytes()) for path in page],
    }
    return render(request, "demo_mail.html", context)


def sample_file(request: HttpRequest) -> HttpResponseBase:
    _require_demo()
    return download(sample_file_path().read_bytes(), sample_file_path().name, "text/csv")


def _require_demo() -> None:
    if not settings.DEMO_MODE:
        raise Http404


def _read(data: bytes) -> dict[str, Any]:
    message: Any = message_from_bytes(data, policy=policy.default)
    text = message.get_body(("plain",)).get_content()
    links = re.findall(rf"{re.escape(settings.SITE_URL)}/\S*", text)
    return {
        "to": message["To"],
        "subject": message["Subject"],
        "text": text,
        "link": links[-1] if links else "",
    }
