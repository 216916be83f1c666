"""Finding and opening a laboratory's files, once for tables and images. Nothing here unpacks to disk or unpickles.

    sources   a path, a folder, a pattern, a zip or an open file  -> its files
    decoding  a file                                              -> its bytes, decompressed, and their text
    arrays    a NumPy or HDF5 file, or through `matlab` a MAT file -> its arrays, each read on demand
    log       what a reader has to tell of them

Writing is in `output.saving`, since the paper's figures need it too.
"""
