from argparse import ArgumentParser
from datetime import datetime
from typing import Any

from accounts.commands import RegistryCommand
from accounts.operations.regulators import KINDS, create_organization
from core.actors import Actor
from core.commands import CommandResult


class Command(RegistryCommand):
    help = "Add an active organization, without an application."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("name")
        parser.add_argument("--kind", choices=list(KINDS), required=True)
        parser.add_argument(
            "--program",
            action="append",
            default=[],
            metavar="CODE",
            help="a program that the regulator oversees; may be repeated",
        )

    def act(self, actor: Actor, now: datetime, /, **options: Any) -> CommandResult:
        kind, codes = options["kind"], sorted(set(options["program"]))
        made = create_organization(
            actor=actor, now=now, name=options["name"], kind=kind, program_codes=codes
        )
        oversees = f", which regulates {', '.join(codes)}" if codes else ""
        return CommandResult(
            f"Added {made.name}{oversees}. Give it its first owner with `wattledger create_user`.",
            {"id": made.pk, "name": made.name, "kind": kind, "programs": codes},
        )
