"""`python -m rbmcheck` is the `rbm` command."""

import sys

from rbmcheck.cli import main

if __name__ == "__main__":
    sys.exit(main())
