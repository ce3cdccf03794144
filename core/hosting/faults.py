"""Plain words for the faults of a host that its operator can cure."""

import errno
import logging
from collections.abc import Iterator

from django.conf import settings

from core.errors import Refusal

logger = logging.getLogger(__name__)


class CannotWrite(Refusal):
    code = "storage_unavailable"
    status = 503


def host_fault(error: BaseException) -> Refusal | None:
    """For the operator, since it names paths. None if the error is of another kind."""
    return next(filter(None, map(_explain, _causes(error))), None)


def host_fault_for_visitors(error: BaseException | None) -> CannotWrite | None:
    """The operator's message goes to the log."""
    if error is None or not (fault := host_fault(error)):
        return None
    logger.error(fault.message)
    return CannotWrite(
        "The registry cannot use its storage at the moment. Its operator's log has the cause. "
        "Try again later."
    )


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__ or error.__context__


def _explain(error: BaseException) -> Refusal | None:
    said = str(error).partition("\n")[0]
    if code := getattr(error, "sqlite_errorname", ""):
        return _of_sqlite(code, said)
    if isinstance(error, OSError):
        place = error.filename or "A file"
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            return _full(f"{place} cannot be written: the disk is full.")
        if error.errno in (errno.EROFS, errno.EACCES):
            return _read_only(f"{place} cannot be used ({error.strerror}).")
    return _of_postgres(getattr(error, "pgcode", None), said)


def _of_sqlite(code: str, said: str) -> Refusal | None:
    file = settings.DATABASES["default"]["NAME"]
    if code == "SQLITE_FULL":
        return _full(f"The database {file} cannot be written: the disk is full.")
    # SQLite gives this when there is no room for the index of its write-ahead log.
    if code.startswith("SQLITE_IOERR"):
        return _full(f"The database {file} cannot be used: the disk is full, or is failing.")
    if code.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN")):
        return _read_only(f"The database {file} or its folder is missing or read-only ({said}).")
    return None


def _of_postgres(code: str | None, said: str) -> Refusal | None:
    if code == "53100":
        return _full(f"The disk of the PostgreSQL server is full ({said}).")
    if code == "25006":
        return Refusal(
            f"The database is read-only ({said}). DATABASE_URL must name the primary server.",
            code="not_writable",
        )
    # The second is for a role that may not even use the schema.
    if code in ("42501", "3F000"):
        name = settings.DATABASES["default"]["NAME"]
        return Refusal(
            f"The role in DATABASE_URL must own its database and the tables in it ({said}). As "
            f'an administrator of PostgreSQL, run: ALTER DATABASE "{name}" OWNER TO the_role; and '
            "if another role made the tables: REASSIGN OWNED BY that_role TO the_role;",
            code="not_owner_of_database",
        )
    return None


def _full(problem: str) -> Refusal:
    return Refusal(f"{problem} Free some space, and try again.", code="disk_full")


def _read_only(problem: str) -> Refusal:
    cure = "This user must be able to write there. WATTLEDGER_DATA_DIR names the data folder."
    return Refusal(f"{problem} {cure}", code="not_writable")
