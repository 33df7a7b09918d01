"""The rows of the paper's two tables: how each is run, and the figures that the paper gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from stl_conformal_ros.config import SearchConfig

# In the order of the paper's columns.
METRICS = (
    "error_rate_raw",
    "error_rate",
    "width",
    "trivial_rate",
    "mean_lower",
    "mean_upper",
    "negative_percent",
    "seconds",
)

PAPER_SETTINGS = SearchConfig(
    objective="telex",
    optimizer="genetic",
    iterations=500,
    population=100,
    max_tests=12,
    length_penalty=0.001,
    trivial_penalty=1.0,
    margin=0.5,
    beta=5.0,
)

# A mean, and two standard deviations where the paper gives them.
Figure = tuple[float, float | None]


@dataclass(frozen=True)
class Variant:
    name: str
    search: SearchConfig
    published: Mapping[str, Figure] = field(default_factory=dict)
    uses_intervals: bool = True


def _published(*figures: Figure | None) -> dict[str, Figure]:
    return {name: figure for name, figure in zip(METRICS, figures, strict=True) if figure}


# fmt: off
GENETIC = Variant(
    "genetic",
    PAPER_SETTINGS,
    _published((0.155, 0.110), (0.099, 0.041), (0.257, 0.072), (0.001, None),
               (0.471, 0.482), (0.728, 0.496), (0.1, 0.6), (49.9, 2.1)),
)
MONTE_CARLO = Variant(
    "monte_carlo",
    replace(PAPER_SETTINGS, optimizer="monte_carlo", iterations=100),  # 10,000 samples
    _published((0.153, 0.110), (0.106, 0.045), (0.253, 0.097), (0.0, None),
               (0.265, 0.311), (0.517, 0.273), (4.7, 18.0), (76.3, 18.9)),
)
GRAMMATICAL = Variant(
    "grammatical",
    replace(PAPER_SETTINGS, optimizer="grammatical"),
    _published((0.159, 0.080), (0.103, 0.050), (0.264, 0.069), (0.0, None),
               (0.426, 0.606), (0.690, 0.602), (0.8, 3.2), (50.0, 9.8)),
)
CROSS_ENTROPY = Variant(
    "cross_entropy",
    replace(PAPER_SETTINGS, optimizer="cross_entropy"),
    _published((0.147, 0.117), (0.100, 0.051), (0.210, 0.108), (0.0, None),
               (0.192, 0.392), (0.447, 0.375), (13.7, 32.0), (66.1, 0.95)),
)
EXACT = Variant("exact", replace(PAPER_SETTINGS, optimizer="exact", max_tests=4))
LINEAR_LOSS = Variant(
    "linear_loss",
    replace(PAPER_SETTINGS, objective="linear"),
    _published((0.200, 0.058), (0.101, 0.046), (0.259, 0.031), (0.0, None),
               (0.160, 0.071), (0.419, 0.047), (4.0, 3.3), (92.0, 68.5)),
)
NO_TRIVIAL_PENALTY = Variant(
    "no_trivial_penalty",
    replace(PAPER_SETTINGS, trivial_penalty=0.0),
    # The paper's table has a trivial rate of 60%; its text has 68%.
    _published((0.080, 0.054), (0.104, 0.043), (0.274, 0.037), (0.6, None),
               (0.588, 0.207), (0.862, 0.181), (0.0, 0.0), (3.5, 1.1)),
)
NO_INTERVALS = Variant(
    "no_intervals",
    PAPER_SETTINGS,
    _published(None, (0.101, 0.045), (0.250, 0.054), (0.0, None),
               (0.249, 0.121), (0.499, 0.118), (0.5, 1.8), (85.5, 12.7)),
    uses_intervals=False,
)
# fmt: on

OPTIMIZER_TABLE = (GENETIC, MONTE_CARLO, GRAMMATICAL, CROSS_ENTROPY, EXACT)
ABLATION_TABLE = (GENETIC, LINEAR_LOSS, NO_TRIVIAL_PENALTY, NO_INTERVALS)
SYNTHETIC_VARIANTS: tuple[Variant, ...] = (*OPTIMIZER_TABLE, *ABLATION_TABLE[1:])
# The paper runs only the first of these on VRU, and gives no figures for it.
VRU_TABLE = tuple(replace(each, name=f"vru_{each.name}", published={}) for each in ABLATION_TABLE)
