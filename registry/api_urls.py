"""The API's routes, its schema and the schema's browser."""

import json
from functools import cache

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import include, path, re_path
from django.views.decorators.csrf import csrf_exempt
from drf_spectacular.generators import SchemaGenerator
from rest_framework.request import Request

from accounts.api import events, fleets, groups, organizations, units
from certificates.api import (
    approvals,
    confirmations,
    forward_deliveries,
    forwards,
    holdings,
    issuance,
    log,
    public,
    retirements,
    reversals,
    sheets,
    statements,
    transfers,
)
from compliance.api import eligibilities, obligations, programs
from core.api.responses import JSON, problem_response
from core.api.views import ProblemView, url_patterns
from core.errors import NotFound
from generation.api import no_data, reports, schedule, uploads
from incentives.api import program
from intervals.api import reports as interval_reports
from takeover import api as takeover

TOPICS = [
    topic.routes
    for topic in (
        *(organizations, units, groups, uploads, reports, no_data, interval_reports, issuance),
        *(holdings, transfers, forwards, forward_deliveries, confirmations, retirements),
        *(programs, eligibilities, obligations, reversals, program, public, log),
        *(fleets, statements, schedule, sheets, approvals, takeover),
        events,
    )
]
_endpoint_patterns = url_patterns(TOPICS)


@cache
def schema_text() -> str:
    generator = SchemaGenerator(patterns=[path("api/v1/", include(_endpoint_patterns))])
    return json.dumps(generator.get_schema(public=True), indent=1) + "\n"


class Schema(ProblemView):
    def get(self, request: Request) -> HttpResponse:
        return HttpResponse(schema_text(), content_type=JSON)


class Browser(ProblemView):
    def get(self, request: Request) -> HttpResponse:
        return render(request._request, "api/browser.html")


@csrf_exempt
def no_such_route(request: HttpRequest) -> HttpResponse:
    message = "There is no such route. Each ends with a slash, and /api/v1/docs/ lists them."
    return problem_response(NotFound(message, code="no_such_route"))


urlpatterns = [
    *_endpoint_patterns,
    path("schema/", Schema.as_view(), name="schema"),
    path("docs/", Browser.as_view(), name="docs"),
    re_path("", no_such_route, name="no_such_route"),
]
