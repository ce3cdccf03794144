from argparse import ArgumentParser
from datetime import datetime
from pathlib import Path
from typing import Any

from accounts.commands import RegistryCommand
from core.actors import Actor
from core.commands import CommandResult
from core.commands.arguments import read_input
from incentives.operations.project_import import import_projects


class Command(RegistryCommand):
    help = "Take over running incentives: switch them on, and qualify the projects' QREs."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("file", type=Path, metavar="FILE", help="CSV or an Excel workbook")

    def act(self, actor: Actor, now: datetime, /, **options: Any) -> CommandResult:
        path = options["file"]
        result = import_projects(actor=actor, now=now, name=path.name, data=read_input(path))
        notes = "".join(f"Note: {note}\n" for note in result.notes)
        return CommandResult(f"{notes}{result}", {**result._asdict(), "errors": []})
