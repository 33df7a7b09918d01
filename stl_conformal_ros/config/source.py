"""The `source` section: where in a bag or a table the agents are."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class SourceConfig:
    topic: tuple[str, ...] = ()
    frame: str | None = None
