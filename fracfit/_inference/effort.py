"""How hard to search and to sample, where one command makes many fits."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    starts: int
    ess: int
    max_steps: int
