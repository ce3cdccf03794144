from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.utils import timezone

from core.commands import CommandResult, Exit, WattledgerCommand, progress_bar, require_migrated
from registry.backups.saving import save_backup


class Command(WattledgerCommand):
    help = "Save the database and the stored files in one file. The registry may be in use."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("file", type=Path)

    def run(self, **options: Any) -> CommandResult:
        require_migrated()
        with progress_bar() as progress:
            contents = save_backup(options["file"], timezone.now(), progress)
        text = f"Saved {contents} in {options['file']}. It holds secrets: keep it private."
        if contents.lost_files:
            text += (
                "\nThese stored files are missing or damaged, or may not be read, and are not in "
                "it. See to their permissions, or put them back from an earlier backup, where they "
                "are under files/:\n"
            ) + "\n".join(contents.lost_files)
        status = Exit.ROWS_REJECTED if contents.lost_files else Exit.DONE
        return CommandResult(text, contents._asdict(), status)
