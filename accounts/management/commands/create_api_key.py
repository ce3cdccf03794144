from argparse import ArgumentParser
from datetime import datetime
from typing import Any

from accounts.commands import RegistryCommand
from accounts.operations.keys import create_api_key
from core.actors import Actor
from core.commands import CommandResult
from core.commands.arguments import add_limit_arguments, day_argument, limits_given
from core.rights import levels_of


class Command(RegistryCommand):
    help = "Make an API key for an organization, or for the registry's administration."
    takes_who = True

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--label", default="API key", help="its name in the audit log")
        parser.add_argument("--read-only", action="store_true")
        add_limit_arguments(parser)
        parser.add_argument(
            "--expires", type=day_argument, metavar="YYYY-MM-DD", help="the last day that it works"
        )

    def act(self, actor: Actor, now: datetime, /, **options: Any) -> CommandResult:
        key, secret = create_api_key(
            actor=actor,
            now=now,
            label=options["label"],
            can_write=not options["read_only"],
            expires_on=options["expires"],
            limits=limits_given(options),
        )
        data = {
            "key": secret,
            "label": key.label,
            "organization": actor.organization_name,
            "read_only": not key.can_write,
            "expires": key.expires_on,
            "rights": levels_of(key.limits, can_write=key.can_write),
        }
        text = f"Made a key for {actor.organization_name}. It is shown only this once:\n{secret}"
        return CommandResult(text, data)
