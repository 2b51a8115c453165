"""The same as `tvhc train`."""

import sys

from tvhc_cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
