from argparse import ArgumentParser
from datetime import datetime
from pathlib import Path
from typing import Any

from accounts.commands import RegistryCommand
from core.actors import Actor
from core.commands import CommandResult, Exit, progress_bar
from core.commands.arguments import read_input
from core.errors import FileError
from core.files import TooLarge
from core.text import counted
from generation.operations.entrance import load_file
from generation.operations.loading import LoadOptions
from generation.results import LoadResult
from generation.rules.outcomes import Outcome

_LISTED_ROWS = 100


class Command(RegistryCommand):
    help = "Load a meter file."
    takes_who = True
    takes_as_of = True

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("file", type=Path)
        parser.add_argument("--adjustment", action="store_true", help="a prior-period adjustment")
        parser.add_argument(
            "--infeasible",
            choices=("continue", "cancel"),
            default="cancel",
            help="post rows above the feasibility limit as pending, or drop them (the default)",
        )
        parser.add_argument("--dry-run", action="store_true", help="check, and store nothing")
        parser.add_argument(
            "--reason", default="", metavar="TEXT", help="for the log, the holder and the QRE"
        )

    def act(self, actor: Actor, now: datetime, /, **options: Any) -> CommandResult:
        chosen = LoadOptions(
            **{name: options[name] for name in ("adjustment", "infeasible", "dry_run")},
            reason=options.get("reason", ""),
        )
        try:
            with progress_bar() as progress:
                result = load_file(
                    actor=actor,
                    now=now,
                    name=options["file"].name,
                    data=read_input(options["file"]),
                    options=chosen,
                    progress=progress,
                )
        except TooLarge as refusal:
            result = LoadResult(errors=[FileError(None, None, refusal.message)], error_count=1)
        counts = result.counts
        if result.errors:
            status = Exit.REFUSED
        elif counts[Outcome.REJECTED] or counts[Outcome.CANCELLED]:
            status = Exit.ROWS_REJECTED
        else:
            status = Exit.DONE
        return CommandResult(_summary(result, chosen.dry_run), result.as_json(), status)


def _summary(result: LoadResult, dry_run: bool) -> str:
    lines = [f"Note: {note}" for note in result.notes]
    if result.errors:
        lines += map(str, result.errors)
        if unlisted := result.error_count - len(result.errors):
            lines.append(f"… and {unlisted:,} more.")
        return "\n".join([*lines, f"{counted(result.error_count, 'error')}. Nothing was loaded."])
    remarks = [verdict for verdict in result.verdicts if verdict.message]
    remarks.sort(key=lambda verdict: verdict.needs_no_action)
    for verdict in remarks[:_LISTED_ROWS]:
        code = f" ({verdict.code})" if verdict.code else ""
        lines.append(f"Line {verdict.row.line}, {verdict.outcome}{code}: {verdict.message}")
    if len(remarks) > _LISTED_ROWS:
        lines.append(f"… and {len(remarks) - _LISTED_ROWS:,} more, which --json lists.")
    if result.counts[Outcome.CANCELLED]:
        lines.append("With --infeasible continue, the cancelled rows post as pending.")
    lines.append(f"{counted(len(result.verdicts), 'row')}: {result.summary}.")
    if dry_run:
        lines.append("This was a dry run. Nothing was stored.")
    return "\n".join(lines)
