"""The commands. `kdlib` starts at `command`, which hands over to `fit` or `figures`.

`kdlib-notebooks` is `notebooks`.
"""

from .notebooks import FIRST, copy_notebooks, main

__all__ = ["FIRST", "copy_notebooks", "main"]
