import sys
from argparse import ArgumentParser
from datetime import datetime
from typing import Any

from accounts.commands import RegistryCommand
from accounts.models import Role
from accounts.operations.secret_links import password_link
from accounts.operations.users import create_user
from core.actors import Actor
from core.commands import CommandResult
from core.commands.arguments import add_limit_arguments, limits_given
from core.links import absolute_url
from core.rights import levels_of, with_limits


class Command(RegistryCommand):
    help = "Add a person to an organization, or to the registry's administrators."
    takes_who = True

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("email")
        parser.add_argument("--role", choices=Role.values, default=Role.OWNER.value)
        add_limit_arguments(parser)
        parser.add_argument(
            "--password-stdin",
            action="store_true",
            help="read the password from standard input; otherwise a link to set one is printed",
        )

    def act(self, actor: Actor, now: datetime, /, **options: Any) -> CommandResult:
        password = sys.stdin.readline().rstrip("\r\n") if options["password_stdin"] else None
        member = create_user(
            actor=actor,
            now=now,
            email=options["email"],
            role=options["role"],
            password=password,
            limits=limits_given(options),
        )
        user, role = member.user, with_limits(member.role, member.limits)
        text = f"Added {user.email} to {actor.organization_name} as {role}."
        link = None
        if not user.has_usable_password():
            link = absolute_url(password_link(user, is_first=True))
            text += f"\nThey can choose a password at {link}"
        elif password is None or not user.check_password(password):
            text += " They keep the password that they have."
        data = {
            "email": user.email,
            "organization": actor.organization_name,
            "role": options["role"],
            "rights": levels_of(member.limits, can_write=member.role != Role.VIEWER),
            "password_url": link,
        }
        return CommandResult(text, data)
