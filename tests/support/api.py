"""A client of the API, as an actor's organization."""

import dataclasses
import json

from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client
from django.utils import timezone

from accounts.operations.keys import create_api_key

ROOT = "/api/v1/"


def new_key(actor, **options):
    owner = dataclasses.replace(actor, is_owner=True, can_write=True, user_id=None)
    return create_api_key(actor=owner, now=timezone.now(), label="Robot", **options).secret


class Api:
    def __init__(self, actor=None, *, key=None, **options):
        self.key = key or (actor and new_key(actor, **options))
        self.client = Client(headers={"Authorization": f"Bearer {self.key}"} if self.key else {})

    def get(self, path, **query):
        return self.client.get(path if "://" in path else ROOT + path, query or None)

    def results(self, path, **query):
        response = self.get(path, **query)
        assert response.status_code == 200, response.content
        return response.json()["results"]

    def post(self, path, body=None, *, once=None, content_type="application/json"):
        """`body` is sent as it is if it is bytes or text. `once` is an idempotency key."""
        data = body if isinstance(body, bytes | str) else json.dumps(body or {})
        return self.client.post(ROOT + path, data, content_type, headers=_once(once))

    def send(self, path, content, *, once=None, **fields):
        data = content.encode() if isinstance(content, str) else content
        form = {"file": SimpleUploadedFile("meter.csv", data), **fields}
        return self.client.post(ROOT + path, form, headers=_once(once))


def refusal(response):
    """The status and code of a well-formed problem document."""
    assert response["Content-Type"] == "application/problem+json", response.content
    problem = response.json()
    assert problem["status"] == response.status_code
    assert problem["type"] and problem["title"] and problem["detail"]
    return response.status_code, problem["code"]


def meter_file(*rows):
    """Each row is a unit ID, a month of 2024 that has 31 days, and MWh."""
    lines = [f"{unit},{m:02}/2024,{m:02}/01/2024,{m:02}/31/2024,{mwh}" for unit, m, mwh in rows]
    return "\n".join(["UNITID,Vintage,BeginDate,EndDate,TotalMWh", *lines, ""])


def _once(key):
    return {} if key is None else {"Idempotency-Key": key}
