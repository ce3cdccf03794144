from argparse import ArgumentParser
from datetime import datetime
from pathlib import Path
from typing import Any

from accounts.commands import RegistryCommand
from core.actors import Actor
from core.commands import CommandResult, progress_bar
from core.text import counted
from takeover.operations.export_registry import export_registry


class Command(RegistryCommand):
    help = "Write the registry's present state as a folder that import_registry reads."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("folder", type=Path, metavar="FOLDER", help="a new or empty one")

    def act(self, actor: Actor, now: datetime, /, **options: Any) -> CommandResult:
        with progress_bar() as progress:
            exported = export_registry(actor=actor, path=options["folder"], progress=progress)
        lines = [
            *(f"Note: {note}" for note in exported.notes),
            *(f"{name:<24}{counted(rows, 'row'):>20}" for name, rows in exported.rows.items()),
            f"Wrote {counted(len(exported.rows), 'table')} to {options['folder']}.",
        ]
        return CommandResult("\n".join(lines), exported._asdict())
