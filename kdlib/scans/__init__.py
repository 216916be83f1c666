"""From a laboratory's files to a checked `Scan`. Start at `read`, which takes these steps.

1. `formats` turns bytes into rows of cells, or into named arrays.
2. `layout` and `header_rows` find the shape: a `table` with one header a column.
3. `proposal` gives each column a meaning, from its owner's word or from `headers`, and `doubts` checks it.
   What cannot be settled becomes a `question`, with `guesses` for the owner to correct.
4. `convert` reads the `cells` as numbers, with `settings` for what the file lacks, `selection` for the rows that are
   no shots, and `spreads` for the errors of means.
5. `join` puts orders and files together, and `build` makes the `scan`.
"""
