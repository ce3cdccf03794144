from argparse import ArgumentParser
from typing import Any

from django.utils import timezone

from accounts.operations.registries import create_registry
from accounts.rules.fuels import FuelPolicy
from core.commands import CommandResult, UsageError, WattledgerCommand
from core.policy import PRESETS, SETTINGS, parse_policy_value, policy_warnings


class Command(WattledgerCommand):
    help = "Create a registry."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("slug", help="its name in URLs")
        parser.add_argument("--short-name", required=True, help="begins every serial number")
        parser.add_argument("--name", default="", help="its full name")
        parser.add_argument("--preset", choices=PRESETS, default="wregis")
        parser.add_argument("--time-zone", default="UTC", metavar="ZONE")
        parser.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY=VALUE",
            help=", ".join((*SETTINGS, "earning_fuels")),
        )

    def run(self, **options: Any) -> CommandResult:
        policy: dict[str, Any] = {}
        fuels = None
        for assignment in options["set"]:
            key, equals, value = assignment.partition("=")
            if not equals:
                raise UsageError(f"Write --set {assignment} as KEY=VALUE.")
            if key.strip() == "earning_fuels":
                fuels = value.lower().replace(",", " ").split()
            else:
                policy[key.strip()] = parse_policy_value(key.strip(), value.strip())
        arguments = {
            key: options[key] for key in ("slug", "short_name", "name", "preset", "time_zone")
        }
        registry = create_registry(
            now=timezone.now(), policy=policy, earning_fuels=fuels, **arguments
        )
        fields = ("slug", "short_name", "name", "time_zone", *SETTINGS)
        warnings = policy_warnings(vars(registry))
        return CommandResult(
            f"Created {registry.name}. Give it an administrator with "
            f"`wattledger create_user EMAIL --administrator --registry {registry.slug}`."
            + "".join(f"\nWarning: {warning}" for warning in warnings),
            {field: getattr(registry, field) for field in fields}
            | {
                "earning_fuels": sorted(FuelPolicy(registry.fuel_policy).latest),
                "warnings": warnings,
            },
        )
