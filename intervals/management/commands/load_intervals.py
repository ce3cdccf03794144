from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from accounts.commands import RegistryCommand
from core.actors import Actor
from core.commands import CommandResult, Exit, progress_bar
from core.commands.arguments import read_input
from core.tables import Context, NumberedId
from intervals.formats.answers import Answers
from intervals.management.arguments import add_answer_arguments, question_lines
from intervals.operations.loading import IntervalOptions, load_intervals
from intervals.results import IntervalResult
from intervals.rules.checks import Result
from intervals.series import MILLI_WH_PER_WH, format_kwh


class Command(RegistryCommand):
    help = "Load Clean Peak JSON, EDI 867, Green Button XML or a meter export."
    takes_who = True
    takes_as_of = True

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("file", type=Path, metavar="FILE")
        parser.add_argument(
            "--generator", type=_generator_id, metavar="ID", help="the unit, if the file names none"
        )
        parser.add_argument("--adjustment", action="store_true", help="a prior-period adjustment")
        add_answer_arguments(parser)

    def act(self, actor: Actor, now: datetime, /, **options: Any) -> CommandResult:
        path = options["file"]
        chosen = IntervalOptions(
            options["generator"],
            adjustment=options["adjustment"],
            answers=Answers.of(options).as_json(),
        )
        with progress_bar() as progress:
            result = load_intervals(
                actor=actor,
                now=now,
                name=path.name,
                data=read_input(path),
                options=chosen,
                progress=progress,
            )
        status = Exit.DONE if result.is_flawless else Exit.ROWS_REJECTED
        return CommandResult(
            "\n".join(_lines(result)), result.as_json(), status if result.accepted else Exit.REFUSED
        )


def _generator_id(text: str) -> int:
    try:
        return NumberedId()(text, Context(None))
    except ValueError as error:
        raise ArgumentTypeError(f"“{text}” {error}") from None


def _lines(result: IntervalResult) -> Iterator[str]:
    for report in result.reports:
        kwh = format_kwh(report.wh * MILLI_WH_PER_WH, grouped=True)
        yield f"{report}: {report.get_status_display().lower()}, {kwh} kWh"
        for check in report.checks:
            if len(result.reports) == 1 or check["result"] in (Result.FAILED, Result.WARNING):
                yield f"  {check['result']:8}{check['code']:17}{check['message']}"
    yield from question_lines(result.upload.questions)
    yield from (f"Answer: {answer}" for answer in result.answers)
    yield from (f"Note: {note}" for note in result.upload.notes)
    yield from (f"Error: {error}" for error in result.errors)
    yield f"{result.summary}."
    if result.upload.acknowledgment:
        yield f"\nThe 997 acknowledgment:\n{result.upload.acknowledgment}"
