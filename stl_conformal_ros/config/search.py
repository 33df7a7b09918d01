"""The `search` section: how the rule is looked for."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class SearchConfig:
    objective: Literal["contrast", "telex", "linear"] = "contrast"
    optimizer: Literal["genetic"] = "genetic"
