"""`python -m tvhc_cli` is `tvhc`."""

from tvhc_cli import main

main()
