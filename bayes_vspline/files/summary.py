"""The account of how a file was understood."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import SupportsInt


@dataclass
class Summary:
    """Lines for the user, and the number of rows that were set aside for each reason."""

    file: str = "FILE"  # as a command would name it
    lines: list[str] = field(default_factory=list)
    aside: Counter[str] = field(default_factory=Counter)

    def say(self, line: str) -> None:
        """Add a line."""
        self.lines.append(line)

    def count(self, number: SupportsInt, what: str) -> None:
        """Add a line about some rows, unless there are none."""
        if number:
            self.say(f"{what}: {counted(int(number), 'row')}")

    def set_aside(self, number: SupportsInt, reason: str) -> None:
        """Record rows that will not be used."""
        if number:
            self.aside[reason] += int(number)

    def rows(self, used: int) -> str:
        """The line that accounts for every row."""
        if not self.aside:
            return f"Rows: {used:,} used, none set aside"
        reasons = "; ".join(f"{number:,} {reason}" for reason, number in self.aside.items())
        return f"Rows: {used:,} used, {self.aside.total():,} set aside ({reasons})"


def counted(number: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def listed(names: Sequence[str], most: int = 20) -> str:
    """The first few names, quoted."""
    shown = ", ".join(map(repr, names[:most]))
    return shown if len(names) <= most else f"{shown}, …"
