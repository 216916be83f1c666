"""What a file holds, whatever it is called. Start at `decode`, which passes it to `text`, `workbook` or `arrays`.

The first two give `rows` of cells. Nothing here writes to disk or unpickles.
"""
