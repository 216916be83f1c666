"""What a file holds, whatever it is called. Start at `decode`.

`text` and `workbook` give `rows` of cells, and `arrays` and `matlab` give arrays by name.
Nothing here writes to disk or unpickles.
"""
