from argparse import ArgumentParser
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from accounts.commands import RegistryCommand
from certificates.operations.issuance import issue_certificates, run_summary, totals_text
from certificates.queries.run_parts import preview_run
from core.actors import Actor
from core.commands import CommandResult, progress_bar


class Command(RegistryCommand):
    help = "Issue certificates for every report that is due."
    takes_as_of = True

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--dry-run", action="store_true", help="only say what would be issued")

    def act(self, actor: Actor, now: datetime, /, **options: Any) -> CommandResult:
        if options["dry_run"]:
            plan = preview_run(actor.registry, actor.registry.today(now))
            totals = plan.certificates, plan.batches, plan.reports
            text = f"A run would issue {totals_text(*totals)}. Nothing changed."
            return _result(text, *totals, warnings=plan.voids.warnings)

        with progress_bar() as progress:
            run = issue_certificates(actor=actor, now=now, progress=progress)
        if run is None:
            return _result("No report is due, so nothing was issued.", 0, 0, 0)
        return _result(run_summary(run), run.certificates, run.batches, run.reports)


def _result(
    text: str, certificates: int, batches: int, reports: int, warnings: Sequence[str] = ()
) -> CommandResult:
    totals = {"batches": batches, "certificates": certificates, "reports": reports}
    warned = {"warnings": list(warnings)} if warnings else {}
    return CommandResult("\n".join([text, *warnings]), {**totals, **warned})
