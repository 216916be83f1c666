"""How large a scan may be. Empty cells, comments, and other sheets or arrays are no part of it."""

MAX_SHOTS = 10_000
MAX_COLUMNS = 200
MAX_ROWS = 11 * MAX_SHOTS  # a table may have a row for each order
MAX_CELLS = MAX_SHOTS * MAX_COLUMNS
MAX_FILES = 500
MAX_BYTES = 50_000_000  # of all that is read into memory, once unpacked

TOO_MANY_BYTES = f"The file is too large: over {MAX_BYTES / 1e6:g} MB, once unpacked. Save the scan alone."
TOO_MANY_FILES = f"A scan may come from at most {MAX_FILES} files."
TOO_LARGE = (
    f"The table is too large: a scan may have {MAX_SHOTS:,} shots and {MAX_COLUMNS} columns. "
    "Save the scan alone, and average repeated shots."
)
