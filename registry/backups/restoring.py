import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from django.conf import settings
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import connection, models, transaction
from django.db.migrations.executor import MigrationExecutor

from accounts.models import User
from core.bulk import copy_rows
from core.errors import Conflict, Refusal
from core.models import Registry
from core.progress import Progress
from registry.backups.archive import (
    FORMAT,
    MANIFEST,
    SECRET_FILES,
    Contents,
    backed_up_models,
    decoder,
)


def restore_backup(path: Path, progress: Progress) -> Contents:
    """Load the backup under the schema that it was made with, then migrate to this release's."""
    _require_empty()
    try:
        with ZipFile(path) as archive:
            manifest = json.loads(archive.read(MANIFEST))
            progress("Checking the backup", 0)
            if damaged := archive.testzip():
                raise BadZipFile(f"{damaged} is damaged")
            progress("Preparing the database", 0.1)
            tables = _migrate_to(manifest)
            progress("Restoring files", 0.2)
            files = _restore_files(archive)
            rows = _restore_tables(archive, manifest, tables, progress)
            _restore_secrets(archive)
    except (BadZipFile, KeyError, ValueError, EOFError, zlib.error) as error:
        raise Refusal(
            f"{path} is not a whole Wattledger backup ({error}). Nothing was restored.",
            code="bad_backup",
        ) from error
    except OSError as error:
        raise Refusal(f"{error.filename or path}: {error.strerror}.", code="no_file") from error
    call_command("migrate", verbosity=0)
    return Contents(Registry.objects.count(), rows, files)


def _require_empty() -> None:
    existing = connection.introspection.table_names()
    for model in (Registry, User):
        if model._meta.db_table in existing and model._base_manager.exists():
            raise Conflict(
                "This installation has data already. Restore into an empty database.",
                code="not_empty",
            )


def _migrate_to(manifest: dict[str, Any]) -> dict[str, type[models.Model]]:
    targets: list[Any] = [tuple(node) for node in manifest["migrations"]]
    executor = MigrationExecutor(connection)
    if manifest["format"] > FORMAT or not set(targets) <= set(executor.loader.graph.nodes):
        raise Refusal(
            "This backup is from a later release. Upgrade Wattledger first.", code="later_release"
        )
    # One target at a time, since some may lie behind the database and others ahead of it.
    for target in targets:
        if executor.migration_plan([target]):
            executor.migrate([target])
            executor = MigrationExecutor(connection)
    return backed_up_models(executor.loader.project_state(targets).apps)


def _restore_files(archive: ZipFile) -> int:
    members = [name for name in archive.namelist() if name.startswith("files/")]
    for member in members:
        path = member.removeprefix("files/")
        # Otherwise what an interrupted restore left would make the storage choose another name.
        default_storage.delete(path)
        default_storage.save(path, ContentFile(archive.read(member)))
    return len(members)


def _restore_tables(
    archive: ZipFile,
    manifest: dict[str, Any],
    tables: dict[str, type[models.Model]],
    progress: Progress,
) -> int:
    total, done = sum(table["rows"] for table in manifest["tables"].values()), 0
    with transaction.atomic(), connection.cursor() as cursor:
        for name, table in manifest["tables"].items():
            progress("Restoring tables", 0.3 + 0.7 * done / (total or 1))
            model = tables[name]
            copy_rows(model, table["columns"], _rows(archive, name, model, table["columns"]))
            if model._base_manager.count() != table["rows"]:
                raise ValueError(f"{name} lacks rows")
            done += table["rows"]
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
