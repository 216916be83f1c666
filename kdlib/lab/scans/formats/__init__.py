"""What a file holds, whatever it is called. Start at `decode`.

`text` and `workbook` give `rows` of cells, and a binary format gives arrays by name.
`labview` takes the tags of an .lvm file out of its rows.
"""
