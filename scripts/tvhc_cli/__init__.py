"""The `tvhc` command: parse, call, print, plot. Its flags are public; its code is not."""

from tvhc_cli.app import main

__all__ = ["main"]
