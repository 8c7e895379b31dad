"""`python -m calibd` is the `calibd` command."""

import sys

from calibd.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
