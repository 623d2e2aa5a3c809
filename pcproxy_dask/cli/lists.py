"""Flags that take several values in a row, as in `--pressure 50 30`."""

import re
from typing import Any

from typer.core import TyperCommand

_NO_VALUE = re.compile(r"-(?![\d.])|.*\.toml$")  # a flag, or the run file


class CommandWithLists(TyperCommand):
    """Those flags whose metavar ends in dots. The parser itself wants the flag before each."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        listing = [each for each in self.params if (each.metavar or "").endswith("...")]
        flags = {flag for each in listing for flag in each.opts}
        spread: list[str] = []
        current = None
        for word in args:
            if _NO_VALUE.match(word):
                current = flag if (flag := word.partition("=")[0]) in flags else None
            elif current and spread[-1] != current:
                spread.append(current)
            spread.append(word)
        return super().parse_args(ctx, spread)
