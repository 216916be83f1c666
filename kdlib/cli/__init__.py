"""The commands. `kdlib` starts at `command`, which hands over to `fit` or `figures`.

`kdlib-notebooks` is `notebooks`.
"""

from .notebooks import main

__all__ = ["main"]
