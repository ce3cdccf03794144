import json
import sys
from argparse import ArgumentParser
from typing import Any

from django.apps import apps
from django.core.management.commands import migrate
from django.db import Error, OperationalError, connection
from django.db.migrations.executor import MigrationExecutor

from core.commands import Exit, database_unavailable, refused
from core.garbage_collection import gc_slowed
from core.hosting.faults import host_fault

_SPECIAL_OPTIONS = ("app_label", "plan", "check_unapplied", "fake", "prune")


class Command(migrate.Command):
    """Django's `migrate`, with --json and without a traceback when the database cannot be used."""

    help = "Create the database, or upgrade it to this release."

    def add_arguments(self, parser: ArgumentParser) -> None:
        super().add_arguments(parser)  # type: ignore[arg-type]
        parser.add_argument("--json", action="store_true", help="print one JSON object instead")

    @gc_slowed()
    def execute(self, *arguments: Any, **options: Any) -> None:
        self.applied: list[str] = []
        as_json = options["json"]
        try:
            super().execute(*arguments, **{**options, **({"verbosity": 0} if as_json else {})})
        except (Error, OSError) as error:
            if not (refusal := host_fault(error)):
                if not isinstance(error, OperationalError):
                    raise
                refusal = database_unavailable(error)
            if as_json:
                self.stdout.write(json.dumps(refused(refusal).data))
            else:
                self.stderr.write(refusal.message)
            sys.exit(int(Exit.REFUSED))
        if as_json:
            self.stdout.write(json.dumps({"applied": self.applied}))

    def handle(self, *arguments: Any, **options: Any) -> None:
        is_plain = not any(options[name] for name in _SPECIAL_OPTIONS)
        if is_plain and not connection.introspection.table_names():
            self._create_tables()
            if options["verbosity"]:
                self.stdout.write("Created the database.")
            options["verbosity"] = 0
        super().handle(*arguments, **options)

    def _create_tables(self) -> None:
        """A new database gets today's tables at once, in a tenth of the time that migrating takes.

        So no migration may be the only source of a row or an object that a new database needs.
        """
        executor = MigrationExecutor(connection)
        plan = executor.migration_plan(executor.loader.graph.leaf_nodes())
        executor.recorder.ensure_schema()
        with connection.schema_editor() as editor:
            for model in apps.get_models():
                if model._meta.can_migrate(connection):
                    editor.create_model(model)
            for migration, _ in plan:
                executor.recorder.record_applied(migration.app_label, migration.name)
                self.applied.append(str(migration))

    def migration_progress_callback(
        self, action: str, migration: Any = None, fake: bool = False
    ) -> None:
        if action == "apply_success":
            self.applied.append(str(migration))
        super().migration_progress_callback(action, migration, fake)
