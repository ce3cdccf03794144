from argparse import ArgumentParser
from typing import Any

from accounts.commands import find_registry
from certificates.queries.verification import verify_ledger
from core.commands import CommandResult, Exit, WattledgerCommand, progress_bar
from core.models import Registry


class Command(WattledgerCommand):
    help = (
        "Check every link from the stored files to the reports, credits, batches and holdings. "
        "Exits with 1 on any difference."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--registry", metavar="SLUG", help="check this one, and not all")

    def run(self, **options: Any) -> CommandResult:
        slug = options["registry"]
        registries = [find_registry(slug)] if slug else Registry.objects.order_by("slug")
        with progress_bar() as progress:
            results = {registry.slug: verify_ledger(registry, progress) for registry in registries}
        lines = [
            f"{slug}: {line}"
            for slug, findings in results.items()
            for line in (*findings.differences, findings.verdict)
        ]
        verified = not any(findings.difference_count for findings in results.values())
        data = {
            "verified": verified,
            "registries": {slug: findings._asdict() for slug, findings in results.items()},
        }
        text = "\n".join(lines) or "There is no registry yet, and so no ledger to check."
        return CommandResult(text, data, Exit.DONE if verified else Exit.REFUSED)
