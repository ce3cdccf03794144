"""The stated limits on input. Past one, the refusal is quick and names it."""

MAX_UPLOAD_BYTES = 50 * 1024 * 1024
MAX_ROWS = 500_000
MAX_UNPACKED_BYTES = 200 * 1024 * 1024
MAX_NESTING = 50
# The keys of one JSON object, or the attributes of one XML tag.
MAX_MEMBERS = 1_000
# The different names of keys, tags and attributes in one interval file.
MAX_NAMES = 10_000
MAX_CELL_CHARACTERS = 1_000
MAX_NOTE_CHARACTERS = 2_000
MAX_LISTED_ERRORS = 1_000
MAX_TOTAL_MWH = 1_000_000_000
# Blank lines count here and not as rows: a spreadsheet may save a million of them.
MAX_LINES = 1_100_000
MAX_ROW_CHARACTERS = 100_000
MAX_WORKBOOK_MEMORY_BYTES = 450 * 1024 * 1024
MAX_WORKBOOK_SECONDS = 60


# The largest value of a bigint column.
LARGEST_INTEGER = 2**63 - 1
# Far enough from `date.min` and `date.max` that date arithmetic cannot overflow.
YEARS = range(1900, 2200)
