"""Where the table is in a file, and which way it runs. The result is a `table`.

Start at `layout`, which asks `header_rows` where the header is. That reads a row as `labels`, and `stacking` makes
one header of several rows. `frames` is for a DataFrame or named arrays, which need no search.
"""
