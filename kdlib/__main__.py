"""`python -m kdlib` is the `kdlib` command, for when that is not on the PATH."""

import sys

from .cli.command import main

if __name__ == "__main__":
    sys.exit(main())
