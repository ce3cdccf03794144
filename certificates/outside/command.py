"""What the two commands for outsiders share."""

from argparse import ArgumentParser
from collections.abc import Sequence

from core.commands import WattledgerCommand


class OutsideCommand(WattledgerCommand):
    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "--key", required=True, metavar="VERIFIER_KEY", help="the key of the registry's log"
        )


def section(title: str, lines: Sequence[str]) -> list[str]:
    return ["", f"{title}:", *(f"  {line}" for line in lines)] if lines else []
