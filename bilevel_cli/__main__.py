"""`python -m bilevel_cli` is the `bilevel` command."""

import sys

from bilevel_cli import main

if __name__ == "__main__":
    sys.exit(main())
