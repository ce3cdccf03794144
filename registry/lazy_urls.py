"""Commands reverse the URLs of pages for their mail, and should not load the API to do so."""

from typing import Any

from django.urls import URLResolver
from django.urls.resolvers import RoutePattern


class _LazyResolver(URLResolver):
    def _populate(self) -> None:
        """The parent asks this of every child, but needs nothing of one that has a namespace."""

    @property
    def reverse_dict(self) -> Any:
        if not self._populated:  # type: ignore[attr-defined]
            super()._populate()
        return super().reverse_dict


def include_when_used(prefix: str, module: str, *, namespace: str) -> URLResolver:
    return _LazyResolver(RoutePattern(prefix), module, app_name=namespace, namespace=namespace)
