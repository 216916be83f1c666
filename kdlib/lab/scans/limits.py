"""How large a scan may be. Empty cells, comments, and other sheets or arrays are no part of it."""

from ...messages import Message

MAX_SHOTS = 10_000
MAX_COLUMNS = 200
MAX_WIDTH = 10 * MAX_COLUMNS  # with the empty columns among them
MAX_ROWS = 11 * MAX_SHOTS  # a table may have a row for each order
MAX_CELLS = MAX_SHOTS * MAX_COLUMNS
MAX_FILES = 500
MAX_BYTES = 50_000_000  # of all that is read into memory, once unpacked

TOO_MANY_BYTES = Message("file_too_large", megabytes=MAX_BYTES / 1e6)
TOO_MANY_FILES = Message("too_many_files", most=MAX_FILES)
TOO_LARGE = Message("table_too_large", shots=MAX_SHOTS, columns=MAX_COLUMNS)
