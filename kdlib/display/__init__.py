"""What a user sees. Nothing here knows any physics.

Start at `live`, which joins a `plot` to its `controls` in a notebook; `form` adds a button for slow work.
`tables`, `text` and `progress` need no notebook, and are the only parts that the other folders use.
"""
