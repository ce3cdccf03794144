from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from certificates.outside.audit import DEFAULT_SECONDS, audit_registry
from certificates.outside.command import OutsideCommand, section
from certificates.rules.checkpoints import read_verifier_key
from certificates.rules.untrusted import printable
from core.commands import CommandResult, Exit, UsageError, progress_bar
from core.errors import Refusal
from core.text import counted


class Command(OutsideCommand):
    help = "Audit a registry's public log from outside. Exits with 1 on any fault."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("url", help="the log's address, …/api/v1/public/REGISTRY/log/")
        parser.add_argument(
            "--state", type=Path, metavar="FILE", help="keeps the last checkpoint, to go on from"
        )
        parser.add_argument(
            "--timeout",
            type=float,
            default=DEFAULT_SECONDS,
            metavar="SECONDS",
            help=f"the longest that one answer may take; {DEFAULT_SECONDS} by default",
        )

    def run(self, **options: Any) -> CommandResult:
        if not 0 < options["timeout"] <= 3600:
            raise UsageError("Give a --timeout above 0 and up to 3600 seconds.")
        key = read_verifier_key(options["key"])
        try:
            with progress_bar() as progress:
                audit = audit_registry(
                    options["url"], key, options["state"], progress, options["timeout"]
                )
        except KeyboardInterrupt:
            raise Refusal(
                "The audit was stopped. With --state, the next one goes on from here.",
                code="stopped",
            ) from None
        faults = counted(len(audit.faults), "fault")
        lines = [
            f"The log does NOT hold: {faults}." if audit.faults else "The audit found no fault.",
            f"It read {counted(audit.records_read, 'new record')}.",
            *section("Checkpoint", [printable(one) for one in audit.checkpoint.note.splitlines()]),
            *section("Faults", audit.faults),
            *section(
                "Reversed retirements, whose receipts no longer count",
                [f"Seal {seal}" for seal in audit.reversed_seals],
            ),
            *section("Shown", audit.shown),
            *section("Not shown", audit.not_shown),
        ]
        data = {
            "verified": not audit.faults,
            **audit._asdict(),
            "checkpoint": audit.checkpoint.note,
            "size": audit.checkpoint.size,
        }
        return CommandResult("\n".join(lines), data, Exit.REFUSED if audit.faults else Exit.DONE)
