from typing import Any

from django.core.management.base import BaseCommand

from registry.api_urls import schema_text


class Command(BaseCommand):
    help = "Print the API's OpenAPI schema."
    requires_system_checks = []

    def handle(self, *arguments: Any, **options: Any) -> None:
        self.stdout.write(schema_text(), ending="")
