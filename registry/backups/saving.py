import io
import json
import os
import tempfile
from datetime import datetime
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from django.apps import apps
from django.conf import settings
from django.db import connection, models
from django.db.migrations.loader import MigrationLoader

from certificates.models.public_names import as_sealed
from core.db.snapshots import snapshot
from core.errors import Refusal
from core.files import FileAltered, FileDenied, FileLost, read_file
from core.models import Registry, StoredFile
from core.progress import Progress
from registry.backups.archive import (
    FORMAT,
    MANIFEST,
    SECRET_FILES,
    Contents,
    backed_up_models,
    encode,
    stored_files,
)


def save_backup(path: Path, now: datetime, progress: Progress) -> Contents:
    """Write a consistent snapshot of the installation. `path` appears only once it is complete."""
    try:
        with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".part", delete=False) as draft:
            try:
                with ZipFile(draft, "w", ZIP_DEFLATED, compresslevel=1) as archive, snapshot():
                    contents = _fill(archive, now, progress)
                draft.flush()
                os.fsync(draft.fileno())
                Path(draft.name).replace(path)
            finally:
                Path(draft.name).unlink(missing_ok=True)
    except OSError as error:
        raise Refusal(f"{path} cannot be written: {error.strerror}.", code="no_file") from error
    return contents


def _fill(archive: ZipFile, now: datetime, progress: Progress) -> Contents:
    tables = {}
    chosen = backed_up_models(apps)
    for index, (name, model) in enumerate(chosen.items()):
        progress("Saving tables", 0.8 * index / len(chosen))
        tables[name] = _save_table(archive, name, model)

    progress("Saving files", 0.8)
    # A file is stored before its row and never removed, so each of these is there to be read.
    saved, lost = _save_files(archive)
    for name in SECRET_FILES:
        if (settings.DATA_DIR / name).exists():
            archive.writestr(f"secrets/{name}", (settings.DATA_DIR / name).read_bytes())

    manifest = {
        "format": FORMAT,
        "created_at": now.isoformat(),
        "migrations": MigrationLoader(connection).graph.leaf_nodes(),
        "tables": tables,
        "lost_files": lost,
    }
    archive.writestr(MANIFEST, json.dumps(manifest, indent=1))
    rows = sum(table["rows"] for table in tables.values())
    return Contents(Registry.objects.count(), rows, saved, lost)


def _save_table(archive: ZipFile, name: str, model: type[models.Model]) -> dict[str, Any]:
    columns = [field.attname for field in model._meta.concrete_fields]
    # A query would give a home's neutral name, where its seal needs the one that is stored.
    stored = as_sealed(tuple(columns))
    rows = model._base_manager.order_by("pk").values_list(*stored).iterator(chunk_size=1_000)
    encoder, count = json.JSONEncoder(separators=(",", ":"), default=encode), 0
    with io.TextIOWrapper(archive.open(f"tables/{name}.jsonl", "w", force_zip64=True)) as lines:
        for row in rows:
            lines.write(encoder.encode(row) + "\n")
            count += 1
    return {"columns": columns, "rows": count}


def _save_files(archive: ZipFile) -> tuple[int, list[str]]:
    """Goes on past a file that is missing, damaged or denied. Gives the count and those paths."""
    saved, denied, lost = 0, 0, []
    for stored in stored_files(StoredFile):
        try:
            data = read_file(stored)
        except (FileLost, FileAltered, FileDenied) as fault:
            lost.append(stored.path)
            denied += isinstance(fault, FileDenied)
        else:
            archive.writestr(f"files/{stored.path}", data)
            saved += 1
    if denied > 1 and not saved:
        raise FileDenied(
            "The file store refuses every file, so no backup was made. Check its permissions, "
            "and the keys in WATTLEDGER_STORAGE_OPTIONS."
        )
    return saved, lost
