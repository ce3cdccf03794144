from argparse import ArgumentParser
from datetime import datetime
from typing import Any

from accounts.commands import RegistryCommand
from accounts.operations.webhooks import add_webhook
from core.actors import Actor
from core.commands import CommandResult


class Command(RegistryCommand):
    help = "Have an organization's events sent to an address."
    takes_who = True

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("url", metavar="URL")

    def act(self, actor: Actor, now: datetime, /, **options: Any) -> CommandResult:
        webhook = add_webhook(actor=actor, now=now, url=options["url"])
        name = actor.organization_name
        data = {"secret": webhook.secret, "url": webhook.url, "organization": name}
        text = f"Added a webhook for {name}. Its secret is shown only this once:\n{webhook.secret}"
        return CommandResult(text, data)
