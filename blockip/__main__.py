"""`python -m blockip` is the command line."""

import sys

from blockip.cli import main

if __name__ == "__main__":
    sys.exit(main())
