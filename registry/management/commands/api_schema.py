from typing import Any

from core.commands import WattledgerCommand
from registry.api_urls import schema_text


class Command(WattledgerCommand):
    help = "Print the API's OpenAPI schema."

    def run(self, **options: Any) -> None:
        self.stdout.write(schema_text(), ending="")
