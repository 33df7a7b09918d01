"""The whole configuration. Every key has a default."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from stl_conformal_ros.config.schema import ConfigError, from_plain, limited, positive, probability
from stl_conformal_ros.config.search import SearchConfig
from stl_conformal_ros.config.shapes import read_regions, write_regions
from stl_conformal_ros.config.source import SourceConfig
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.files import PathLike
from stl_conformal_ros.stl.geometry.regions import Regions
from stl_conformal_ros.stl.syntax.formula import FormulaError
from stl_conformal_ros.stl.syntax.parser import parse
from stl_conformal_ros.tracks import BuilderSettings
from stl_conformal_ros.tracks.settings import Limits, usual_gap


@dataclass(frozen=True, kw_only=True)
class TracksConfig:
    gap: float = positive(0.0)  # 0 stands for the default, which depends on the period
    horizon: float | None = positive(None)
    entries: bool = False
    glitches: bool = True
    # Left out, `learn` fills these in, and all else takes the samples as they are.
    limits: Mapping[str, Limits] = field(default_factory=dict)
    min_duration: float | None = limited(None, "0 or more (seconds)", lambda value: value >= 0)
    classes: bool | None = None
    late: Literal["drop", "sort"] | None = None


@dataclass(frozen=True, kw_only=True)
class AlertsConfig:
    when: Literal["soon", "ever"] | None = None  # see `Config.alerts_when`
    lookahead: float = limited(2.0, "0 or more (seconds)", lambda value: value >= 0)
    false_rate: float = probability(0.05)
    warn_share: float | None = limited(None, "between 0 and 1, such as 0.9", lambda v: 0 < v < 1)
    warn_time: float = positive(1.0)


@dataclass(frozen=True, kw_only=True)
class NoveltyConfig:
    false_rate: float = limited(0.02, "0 (off) or more, and below 1", lambda value: 0 <= value < 1)


@dataclass(frozen=True, kw_only=True)
class DriftConfig:
    false_rate: float = probability(0.01)


@dataclass(frozen=True, kw_only=True)
class ZonesConfig:
    horizon: float = limited(2.0, "0 (off) or more (seconds)", lambda value: value >= 0)


@dataclass(frozen=True, kw_only=True)
class Config:
    """The settings of a run. Make one with `load_config`.

    Attributes:
        alpha: The share of tracks whose robustness the intervals may miss.
        period: The seconds between the steps that a rule sees.
        formula: A rule of your own, or None to have one learned.

    Every other key of the YAML file is an attribute too, as in `config.tracks.gap`.

    Example:
        >>> load_config({"tracks": {"gap": 2}}).tracks.gap
        2.0
    """

    alpha: float = probability(0.1)
    period: float = limited(0.2, "at least 0.001 (seconds)", lambda value: value >= 0.001)
    guarantee: Literal["track", "look"] = "track"
    source: SourceConfig = field(default_factory=SourceConfig)
    tracks: TracksConfig = field(default_factory=TracksConfig)
    regions: Regions = field(
        default_factory=dict, metadata={"read": read_regions, "write": write_regions}
    )
    atoms: Mapping[str, str] = field(default_factory=dict)
    search: SearchConfig = field(default_factory=SearchConfig)
    formula: str | None = None
    predictor: str = "auto"
    alerts: AlertsConfig = field(default_factory=AlertsConfig)
    novelty: NoveltyConfig = field(default_factory=NoveltyConfig)
    drift: DriftConfig = field(default_factory=DriftConfig)
    zones: ZonesConfig = field(default_factory=ZonesConfig)

    def __post_init__(self) -> None:
        if not self.tracks.gap:
            gap = usual_gap(self.period)
            object.__setattr__(self, "tracks", replace(self.tracks, gap=gap))
        texts = {f"atoms.{name}": text for name, text in self.atoms.items()}
        if self.formula is not None:
            texts["formula"] = self.formula
        for key, text in texts.items():
            try:
                parse(text, regions=self.regions)
            except FormulaError as error:
                raise ConfigError(f"{key!r}: {error}") from error

    @property
    def alerts_when(self) -> Literal["soon", "ever"]:
        """`alerts.when`: by default `soon` for a learned rule, and `ever` for a written one."""
        return self.alerts.when or ("soon" if self.formula is None else "ever")

    @property
    def builder(self) -> BuilderSettings:
        """What a track is."""
        return BuilderSettings(
            period=self.period,
            gap=self.tracks.gap,
            limits=self.tracks.limits if self.tracks.glitches else {},
            has_classes=self.tracks.classes is not False,
            drops_late=self.tracks.late == "drop",
            min_duration=self.tracks.min_duration or 0.0,
        )


def load_config(source: PathLike | Mapping[str, object]) -> Config:
    """Read and check a configuration.

    Args:
        source: The path of a YAML file, or a mapping of the same shape. Every key has a default,
            so an empty file or `{}` will do.

    Returns:
        A frozen `Config`, whose attributes are named like the keys.

    Raises:
        UserError: The file cannot be read, a key is unknown, a value is out of range, or a
            formula does not parse. The message names the key and the fix.

    Example:
        >>> import stl_conformal_ros as stl
        >>> config = stl.load_config({"alpha": 0.05, "source": {"frame": "map"}})
        >>> config.alpha, config.source.frame, config.period
        (0.05, 'map', 0.2)
    """
    if isinstance(source, Mapping):
        return from_plain(Config, source)
    from stl_conformal_ros.config.yaml_file import read_yaml  # the live node needs no YAML

    plain = read_yaml(source)
    try:
        return from_plain(Config, plain)
    except UserError as error:
        raise ConfigError(f"{source}: {error}") from error
