"""What this app adds to the extension points of those before it. `ready()` imports this."""

from generation.file_kinds import FILE_KINDS
from intervals.file_kind import INTERVAL_DATA

FILE_KINDS.add(INTERVAL_DATA)
