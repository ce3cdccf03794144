"""`python -m benchmarks [NAME…]` runs benchmarks on PostgreSQL and prints a Markdown table."""

import os
import sys
import tempfile
from importlib import import_module

import django
from django.urls import get_resolver

BENCHMARKS = (
    "meter_data",
    "largest",
    "tricks",
    "readings",
    "transfers",
    "growth",
    "public_log",
    "intervals",
    "fleet",
    "pages",
    "homes",
    "users",
    "downloads",
    "bystander",
    "takeover",
)


def main(names: list[str]) -> int:
    if not os.environ.get("DATABASE_URL", "").startswith("postgres"):
        sys.exit("Set DATABASE_URL to a PostgreSQL server on which you may create databases.")
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"There is no benchmark {', '.join(unknown)}. There are: {', '.join(BENCHMARKS)}.")
    with tempfile.TemporaryDirectory() as scratch:
        # Databases that are kept need their stored files.
        kept = os.environ.get("BENCH_KEEP")
        folder = f"{tempfile.gettempdir()}/wattledger-bench-{kept}" if kept else scratch
        os.environ.update(DJANGO_SETTINGS_MODULE="registry.settings", WATTLEDGER_DATA_DIR=folder)
        for name in ("REDIS_URL", "EMAIL_URL", "WATTLEDGER_URL"):
            os.environ.pop(name, None)
        django.setup()
        from benchmarks.harness import Report, scratch_database

        # Load the URLs now, as a running server has, so that building mail links is not timed.
        get_resolver().check()
        report = Report()
        for name in names or BENCHMARKS:
            print(name, flush=True)
            with scratch_database():
                import_module(f"benchmarks.{name}").run(report)

    print("\n| Work | Measured | Target | |\n| --- | --- | --- | --- |")
    verdicts = {True: "met", False: "**missed**", None: ""}
    for line in report.lines:
        print(f"| {line.work} | {line.measured} | {line.target} | {verdicts[line.met]} |")
    return int(any(line.met is False for line in report.lines))


sys.exit(main(sys.argv[1:]))
