"""From a laboratory's file or table to a checked `Scan`.

Start at `read`. It has `decode` turn bytes into rows, and finds the table among them. `build` then makes the `scan`,
with `columns` and `headers` for what each column means, and `cells` for how a number is written.
"""
