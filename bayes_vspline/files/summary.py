"""The account of how a file was understood."""

from dataclasses import dataclass, field
from typing import SupportsInt


@dataclass
class Summary:
    """Lines for the user, and the rows that were set aside, by reason."""

    lines: list[str] = field(default_factory=list)
    aside: dict[str, int] = field(default_factory=dict)

    def say(self, line: str) -> None:
        """Add a line."""
        self.lines.append(line)

    def count(self, number: SupportsInt, what: str) -> None:
        """Add a line about some rows, unless there are none."""
        if number:
            self.say(f"{what}: {number:,} row{'s' * (int(number) != 1)}")

    def set_aside(self, number: SupportsInt, reason: str) -> None:
        """Record rows that will not be used."""
        if number:
            self.aside[reason] = self.aside.get(reason, 0) + int(number)

    def rows(self, used: int) -> str:
        """The line that accounts for every row."""
        reasons = "; ".join(f"{number:,} {reason}" for reason, number in self.aside.items())
        return f"Rows: {used:,} used, " + (
            f"{sum(self.aside.values()):,} set aside ({reasons})" if reasons else "none set aside"
        )
