"""From files to a `Series`. Start at `series`.

`sources` lists the files, `formats` opens each, `frames` groups their frames into shots, and `settings` finds what was
scanned, with `names` for the numbers in a file's name.
"""
