"""The same as `tvhc compare`."""

import sys

from tvhc_cli import main

if __name__ == "__main__":
    main(["compare", *sys.argv[1:]])
