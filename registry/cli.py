"""The `wattledger` console script."""

import os
import sys
from importlib import metadata

import django
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.management import execute_from_command_line, get_commands, load_command_class

_APPS = (
    "registry",
    "accounts",
    "generation",
    "intervals",
    "certificates",
    "compliance",
    "incentives",
    "sftp",
    "takeover",
)
# For outsiders, who have no installation. Loading the settings would create a data folder.
_WITHOUT_SETTINGS = ("verify_receipt", "audit_registry")


def main() -> None:
    command, *arguments = sys.argv[1:] or ["help"]
    if command in ("version", "--version"):
        print(metadata.version("wattledger"))
        return
    if command in _WITHOUT_SETTINGS:
        settings.configure()
        load_command_class("certificates", command).run_from_argv(sys.argv)
        return
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "registry.settings")
    try:
        django.setup()
    except ImproperlyConfigured as error:
        sys.exit(f"Wattledger cannot start: {error}")
    if command in ("help", "--help", "-h") and not arguments:
        print(overview())
    elif command == "help" or command in get_commands():
        execute_from_command_line(sys.argv)
    else:
        print(f"There is no command “{command}”. `wattledger help` lists them.", file=sys.stderr)
        sys.exit(2)


def overview() -> str:
    """Help that lists only Wattledger's commands, without the many that come with Django."""
    lines = [
        f"  {name:<20}{load_command_class(app, name).help}"
        for app in _APPS
        for name, home in sorted(get_commands().items())
        if home == app
    ]
    return "\n".join(
        [
            "usage: wattledger COMMAND [--json] [--help]",
            "",
            *lines,
            "",
            "Django's commands work too.",
        ]
    )
