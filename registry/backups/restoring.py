import hashlib
import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from django.apps.registry import Apps
from django.conf import settings
from django.core.exceptions import FieldDoesNotExist, ValidationError
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import DataError, IntegrityError, connection, models, transaction
from django.db.migrations.executor import MigrationExecutor

from accounts.models import User
from accounts.sessions import end_sessions_in_files
from core.db.bulk import copy_rows
from core.errors import Conflict, Refusal
from core.files import StorageUnavailable
from core.garbage_collection import gc_slowed
from core.models import Registry, StoredFile
from core.progress import Progress
from registry.backups.archive import (
    FORMAT,
    MANIFEST,
    SECRET_FILES,
    Contents,
    backed_up_models,
    decoder,
    stored_files,
)

# Raised while reading a file that is not a backup, or is truncated or edited.
_SIGNS_OF_DAMAGE = (
    *(BadZipFile, EOFError, zlib.error, RuntimeError),
    *(LookupError, TypeError, ValueError, AttributeError),
    *(FieldDoesNotExist, ValidationError, IntegrityError, DataError),
)


def restore_backup(path: Path, progress: Progress) -> Contents:
    _require_empty()
    try:
        with ZipFile(path) as archive:
            return _restore(archive, progress)
    except _SIGNS_OF_DAMAGE as error:
        cause = " ".join(str(error).split())
        raise Refusal(
            f"{path} is not a whole Wattledger backup ({cause}). Nothing was restored.",
            code="bad_backup",
        ) from error
    except OSError as error:
        raise Refusal(f"{error.filename or path}: {error.strerror}.", code="no_file") from error


def _restore(archive: ZipFile, progress: Progress) -> Contents:
    """Load the backup under the schema that it was made with, then migrate to this release's."""
    manifest = json.loads(archive.read(MANIFEST))
    progress("Checking the backup", 0)
    if damaged := archive.testzip():
        raise BadZipFile(f"{damaged} is damaged")
    progress("Preparing the database", 0.1)
    tables = _migrate_to(manifest)
    lost = manifest["lost_files"]
    try:
        # Files cannot be rolled back, so they come after every check and just before the commit.
        with transaction.atomic():
            rows = _restore_tables(archive, manifest, tables, progress)
            progress("Restoring files", 0.9)
            files = _restore_files(archive, tables[StoredFile._meta.db_table], set(lost))
            _restore_secrets(archive)
            end_sessions_in_files()
    finally:
        call_command("migrate", verbosity=0)
    return Contents(Registry.objects.count(), rows, files, lost)


def _require_empty() -> None:
    existing = connection.introspection.table_names()
    for model in (Registry, User):
        if model._meta.db_table in existing and model._base_manager.exists():
            raise Conflict(
                "This installation has data already. Restore into an empty database.",
                code="not_empty",
            )


@gc_slowed()
def _migrate_to(manifest: dict[str, Any]) -> dict[str, type[models.Model]]:
    targets: list[Any] = [tuple(node) for node in manifest["migrations"]]
    executor = MigrationExecutor(connection)
    if manifest["format"] > FORMAT or not set(targets) <= set(executor.loader.graph.nodes):
        raise Refusal(
            "This backup is from a later release. Upgrade Wattledger first.", code="later_release"
        )
    loader = executor.loader
    needed = {node for target in targets for node in loader.graph.forwards_plan(target)}
    if not (applied := loader.applied_migrations.keys() & loader.graph.nodes.keys()) <= needed:
        # The tables are empty, and making them anew is far quicker than migrating backwards.
        _drop_tables(loader.project_state(sorted(applied)).apps)
        executor.recorder.flush()
        executor = MigrationExecutor(connection)
    if needed == loader.graph.nodes.keys():
        call_command("migrate", verbosity=0)
        return backed_up_models(loader.project_state(targets).apps)
    return backed_up_models(executor.migrate(targets).apps)


def _drop_tables(apps: Apps) -> None:
    with connection.schema_editor() as editor:
        for model in apps.get_models(include_auto_created=True):
            table = editor.quote_name(model._meta.db_table)
            editor.execute(editor.sql_delete_table % {"table": table})


def _restore_files(archive: ZipFile, model: type[models.Model], lost: set[str]) -> int:
    files = [(row.path, row.sha256) for row in stored_files(model) if row.path not in lost]
    for path, sha256 in files:
        if hashlib.sha256(archive.read(f"files/{path}")).hexdigest() != sha256:
            raise ValueError(f"files/{path} is not the file that was stored")
    for path, _ in files:
        content = ContentFile(archive.read(f"files/{path}"))
        try:
            # Storage would pick another name if an interrupted restore had left this file.
            if default_storage.get_available_name(path) != path:
                default_storage.delete(path)
            default_storage.save(path, content)
        except Exception as error:  # Each storage backend has exceptions of its own.
            raise StorageUnavailable(
                f"The file {path} could not be stored ({error}), so no data was restored."
            ) from error
    return len(files)


def _restore_tables(
    archive: ZipFile,
    manifest: dict[str, Any],
    tables: dict[str, type[models.Model]],
    progress: Progress,
) -> int:
    total, done = sum(table["rows"] for table in manifest["tables"].values()), 0
    if manifest["tables"].keys() != tables.keys():
        raise ValueError("its tables are not those of its release")
    with connection.cursor() as cursor:
        for name, table in manifest["tables"].items():
            progress("Restoring tables", 0.2 + 0.7 * done / (total or 1))
            model = tables[name]
            copy_rows(model, table["columns"], _rows(archive, name, model, table["columns"]))
            if model._base_manager.count() != table["rows"]:
                raise ValueError(f"{name} lacks rows")
            done += table["rows"]
        connection.check_constraints()
        for statement in connection.ops.sequence_reset_sql(no_style(), list(tables.values())):
            cursor.execute(statement)
        cursor.execute("ANALYZE")
    return total


def _rows(
    archive: ZipFile, name: str, model: type[models.Model], columns: list[str]
) -> Iterator[list[Any]]:
    decoders = enumerate(decoder(model._meta.get_field(column)) for column in columns)
    encoded = [(index, decode) for index, decode in decoders if decode]
    with archive.open(f"tables/{name}.jsonl") as lines:
        for line in lines:
            row = json.loads(line)
            for index, decode in encoded:
                row[index] = decode(row[index])
            yield row


def _restore_secrets(archive: ZipFile) -> None:
    for name in SECRET_FILES:
        if f"secrets/{name}" in archive.namelist():
            target = settings.DATA_DIR / name
            target.touch(mode=0o600)
            target.write_bytes(archive.read(f"secrets/{name}"))
