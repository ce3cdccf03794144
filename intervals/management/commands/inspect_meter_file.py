from argparse import ArgumentParser
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from django.utils import timezone

from core.commands import CommandResult, Exit, WattledgerCommand
from core.commands.arguments import read_input
from core.errors import FileError
from core.text import counted
from core.zones import check_time_zone
from intervals.formats import read_interval_file
from intervals.formats.answers import Answers, Sender
from intervals.inspection import describe
from intervals.management.arguments import add_answer_arguments, question_lines
from intervals.series import MILLI_WH_PER_WH, format_kwh


class Command(WattledgerCommand):
    help = "Say what an interval file holds. Needs no registry, and stores nothing."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("file", type=Path, metavar="FILE")
        parser.add_argument("--time-zone", metavar="ZONE", help="for times without an offset")
        add_answer_arguments(parser)

    def run(self, **options: Any) -> CommandResult:
        zone = ZoneInfo(check_time_zone(options["time_zone"])) if options["time_zone"] else None
        sender = Sender(zone, Answers.of(options))
        found = read_interval_file(read_input(options["file"]), now=timezone.now(), sender=sender)
        description = describe(found)
        lines = [found.format.label] if found.format else []
        for series in description["series"]:
            kwh = format_kwh(series["total_wh"] * MILLI_WH_PER_WH, grouped=True)
            lines.append(
                f"{series['meter'] or 'Meter'}, {series['direction']}: {kwh} kWh in "
                f"{counted(series['readings'], 'reading')} of {series['interval_minutes']} "
                f"minutes, {series['start']} to {series['end']}"
            )
        for made in description["generation"]:
            kwh = format_kwh(made["total_wh"] * MILLI_WH_PER_WH, grouped=True)
            lines.append(f"Generation{made['meter'] and ' of '}{made['meter']}: {kwh} kWh")
        lines += question_lines(description["questions"])
        lines += (f"Note: {note}" for note in description["notes"])
        lines += (f"Error: {FileError(**error)}" for error in description["errors"])
        status = Exit.ROWS_REJECTED if description["errors"] else Exit.DONE
        return CommandResult(
            "\n".join(lines),
            description,
            status if description["series"] or found.questions else Exit.REFUSED,
        )
