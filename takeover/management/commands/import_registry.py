from argparse import ArgumentParser
from datetime import datetime
from pathlib import Path
from typing import Any

from accounts.commands import RegistryCommand
from core.actors import Actor
from core.commands import CommandResult, Exit, progress_bar
from core.errors import FileError
from core.text import counted
from takeover.folder import BadFolder
from takeover.operations.import_registry import import_registry


class Command(RegistryCommand):
    help = "Move a running registry in from a folder of tables, all or nothing."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("folder", type=Path, metavar="FOLDER")
        parser.add_argument("--dry-run", action="store_true", help="check all, and store nothing")

    def act(self, actor: Actor, now: datetime, /, **options: Any) -> CommandResult | None:
        path, dry_run = options["folder"], options["dry_run"]
        try:
            with progress_bar() as progress:
                is_new, takeover, by_state = import_registry(
                    actor=actor, now=now, path=path, dry_run=dry_run, progress=progress
                )
        except BadFolder as refusal:
            self.print_result(_refused(refusal), options, self.stderr)
            raise SystemExit(int(Exit.REFUSED)) from None

        certificates = counted(sum(by_state.values()), "certificate")
        verdict = (
            f"Imported {certificates}. The registry is in rehearsal until `wattledger go_live`."
        )
        if not is_new:
            verdict = (
                f"This folder has been imported already, with {certificates}. Nothing changed."
            )
        elif dry_run:
            verdict = f"The folder is sound, with {certificates}. Nothing was stored."
        lines = [
            *(f"Note: {note}" for note in takeover.notes),
            *(f"{name:<24}{counted(rows, 'row'):>20}" for name, rows, _ in takeover.files),
            *(f"{f'Certificates {state}':<24}{count:>15,}" for state, count in by_state.items()),
        ]
        if takeover.control_totals:
            lines.append(f"They agree with {counted(takeover.control_totals, 'control total')}.")
        data = {
            "changed": is_new and not dry_run,
            "rows": {name: rows for name, rows, _ in takeover.files},
            "certificates": sum(by_state.values()),
            "by_state": by_state,
            "notes": takeover.notes,
            "errors": [],
        }
        return CommandResult("\n".join([*lines, verdict]), data)


def _refused(refusal: BadFolder) -> CommandResult:
    lines = [f"Note: {note}" for note in refusal.notes]
    lines += [
        f"{each['file']}: {FileError(each['line'], each['column'], each['message'])}"
        for each in refusal.errors
    ]
    data = {"code": refusal.code, "message": refusal.message, "errors": refusal.errors}
    return CommandResult("\n".join([*lines, refusal.message]), data | {"notes": refusal.notes})
