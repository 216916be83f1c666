"""What each of the `columns` means. Start at `proposal`, which reads each header alone, and then with its `neighbours`.

`doubts` says where that may be wrong, `guesses` what the owner will probably answer, and `question` asks.
`groups` does the same for a column that splits the shots, and keeps the group that is chosen.
"""
