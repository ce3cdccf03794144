"""The `wattledger` console script."""

import os
import sys

import django
from django.core.exceptions import ImproperlyConfigured
from django.core.management import execute_from_command_line, get_commands

_BUILT_IN = {"help", "version", "--help", "-h", "--version"}


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "registry.settings")
    try:
        django.setup()
    except ImproperlyConfigured as error:
        sys.exit(f"Wattledger cannot start: {error}")
    command = sys.argv[1] if len(sys.argv) > 1 else "help"
    if command not in _BUILT_IN and command not in get_commands():
        print(f"There is no command “{command}”. `wattledger help` lists them.", file=sys.stderr)
        sys.exit(2)
    execute_from_command_line(sys.argv)
