"""The `Prefer` header of RFC 7240."""

from django.http import HttpRequest, HttpResponseBase


def prefers(request: HttpRequest, preference: str) -> bool:
    """`preference` is a name, or a name with its value as in "handling=strict"."""
    given = "".join(request.headers.get("Prefer", "").lower().replace('"', "").split())
    return preference in (each.partition(";")[0] for each in given.split(","))


def mark_applied(response: HttpResponseBase, preference: str) -> None:
    applied = [response.get("Preference-Applied"), preference]
    response["Preference-Applied"] = ", ".join(filter(None, applied))
