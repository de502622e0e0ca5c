"""`python -m bilevel_cli` is the `bilevel` command."""

import sys
from pathlib import Path

from bilevel_cli import main

if __name__ == "__main__":
    # Python puts the working folder first, where a user's networks.py would hide our package.
    if sys.path[0] == str(Path.cwd()) and Path.cwd() != Path(__file__).resolve().parents[1]:
        del sys.path[0]
    sys.exit(main())
