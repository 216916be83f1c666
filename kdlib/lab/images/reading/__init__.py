"""From files to a `Series`. Start at `series`, which takes these steps.

    sources    a folder, a zip or a list  -> its files, in order
    formats    a file                     -> its `content`, through `camera_files` or the arrays of `files`
    frames     all their frames           -> shots, each with its atoms, probe and dark
    settings   the shots                  -> what was scanned, from a `table`, their globals or their `names`

A `frame_reader` reads the frames when they are needed.
"""
