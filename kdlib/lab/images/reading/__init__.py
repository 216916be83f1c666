"""From files to a `Series`. Start at `series`, which takes these steps.

    sources    a folder, a zip or a list  -> its files, in order
    formats    a file                     -> its `content`, through `tiff`, `camera_files`, `text` or `files.arrays`
    frames     all their frames           -> `shots`, with roles from `role_names` or `role_light`
    catalogue  those shots                -> the complete ones, each cut to its `crop`
    settings   the shots                  -> what was scanned, from a `table`, their globals or their `names`
    discards   those too                  -> which shots are marked to be left out

A `frame_reader` reads the frames when they are needed.
"""
