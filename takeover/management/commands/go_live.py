from datetime import datetime
from typing import Any

from accounts.commands import RegistryCommand
from core.actors import Actor
from core.commands import CommandResult
from core.links import absolute_url
from core.text import counted
from takeover.operations.go_live import go_live


class Command(RegistryCommand):
    help = "End the rehearsal of an imported registry: invite its people, and start its schedule."

    def act(self, actor: Actor, now: datetime, /, **options: Any) -> CommandResult:
        invitations = go_live(actor=actor, now=now)
        text = f"{actor.registry.name} is live already. Nothing was sent."
        if invitations is not None:
            text = (
                f"{actor.registry.name} is live, and its schedule runs. Queued "
                f"{counted(invitations, 'invitation')}, with links to {absolute_url('/')}"
            )
        data = {"changed": invitations is not None, "invitations": invitations or 0}
        return CommandResult(text, data)
