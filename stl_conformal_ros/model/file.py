"""Saving and loading a model. Every format version ever written must keep loading."""

import math
import re
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from stl_conformal_ros import __version__
from stl_conformal_ros.arrays import Array, Floats
from stl_conformal_ros.config import Config, ConfigError, to_plain
from stl_conformal_ros.config.schema import from_plain
from stl_conformal_ros.conformal.calibration import Calibration, count_groups
from stl_conformal_ros.conformal.estimator import Estimator
from stl_conformal_ros.conformal.novelty import Novelty, RecordedMotion
from stl_conformal_ros.conformal.risk import RiskModel
from stl_conformal_ros.conformal.rule_spec import RuleSpec
from stl_conformal_ros.conformal.scale import Scale
from stl_conformal_ros.files import PathLike
from stl_conformal_ros.forecasting.forecaster import Forecaster
from stl_conformal_ros.forecasting.sizes import ZoneSizes
from stl_conformal_ros.forecasting.zone_model import ZoneModel
from stl_conformal_ros.measures import names_for
from stl_conformal_ros.model import compat
from stl_conformal_ros.model.archive import (
    DAMAGE,
    DOCUMENT,
    ModelError,
    read_arrays,
    read_document,
    write_archive,
)
from stl_conformal_ros.model.flow_arrays import flow_from_arrays, flow_to_arrays
from stl_conformal_ros.model.model import Model
from stl_conformal_ros.model.training_report import TrainingReport
from stl_conformal_ros.stl import Formula, FormulaError, parse
from stl_conformal_ros.stl.geometry.regions import Site, flow_of
from stl_conformal_ros.stl.syntax.formula import measures_of
from stl_conformal_ros.tracks import Track
from stl_conformal_ros.tracks.windows import Windows

FORMAT = "stl_conformal_ros model"
FORMAT_VERSION = compat.NEWEST_FORMAT
_RISK_ARRAYS = "states", "errors", "seconds"


@dataclass(frozen=True)
class _ExampleHeader:
    agent: str
    agent_class: str
    start: float
    length: int


@dataclass(frozen=True)
class _RiskHeader:
    scale: Scale
    usual_speed: float


@dataclass(frozen=True, kw_only=True)
class _Contents(compat.OldKeys):
    """All of a model but its arrays. The fields' names are the keys in the file, so they stay."""

    formula: str
    config: Config
    signals: tuple[str, ...]
    topics: tuple[str, ...]
    frame: str | None = None
    classes: tuple[str, ...]
    predictor: str
    habits: int
    habits_of_class: Mapping[str, int]
    habits_of_new_class: int
    group_of_class: Mapping[str, int]
    novelty_rate: float
    facts: TrainingReport
    examples: tuple[_ExampleHeader, ...]
    alerts_when: Literal["soon", "ever"] = "ever"
    risk: _RiskHeader | None = None
    zone_sizes: ZoneSizes | None = None
    flow_classes: tuple[str, ...] | None = None  # None where the model has no flow


def save_model(model: Model, path: PathLike) -> None:
    """Write a model to one file, whole or not at all.

    Args:
        model: What `learn`, `recalibrate` or `load_model` returned.
        path: The file to write. One that exists is replaced.

    Raises:
        UserError: The file cannot be written.

    Example:
        >>> save_model(model, "site.model")
        >>> load_model("site.model").formula
        'always(speed < 3)'
    """
    estimator, calibration, novelty = model.estimator, model.calibration, model.estimator.novelty
    (old_keys, arrays), risk = compat.save(estimator), estimator.risk
    flow = flow_of(model.config.regions)
    contents = _Contents(
        **vars(old_keys),
        formula=model.formula,
        config=model.config,
        signals=model.signals,
        topics=model.topics,
        frame=model.frame,
        classes=estimator.rule.classes,
        predictor=estimator.predictor_name,
        habits=len(novelty.recorded),
        habits_of_class=novelty.index_of_class,
        habits_of_new_class=novelty.index_of_new_class,
        group_of_class=calibration.group_of_class,
        novelty_rate=calibration.novelty_rate,
        facts=model.training,
        examples=tuple(
            _ExampleHeader(track.agent, track.agent_class, track.start, len(track))
            for track in model.examples
        ),
        alerts_when=calibration.alerts_when,
        risk=_RiskHeader(risk.scale, risk.usual_speed) if risk else None,
        zone_sizes=model.zone_model.sizes if model.zone_model else None,
        flow_classes=tuple(flow.by_class) if flow else None,
    )
    names = _example_signals(model.signals, estimator.rule.formula)
    arrays |= {
        "novelty_threshold": np.array(calibration.novelty_threshold),
        "risk_threshold": np.array(calibration.risk_threshold),
        "fitted_on": model.fitted_on,
        "examples": np.hstack([[t.signals[n] for n in names] for t in model.examples]),
    }
    arrays |= {f"predictor/{name}": array for name, array in estimator.predictor_arrays.items()}
    arrays |= {f"scores/{group}": scores for group, scores in enumerate(calibration.scores)}
    arrays |= {f"joined/{group}": scores for group, scores in enumerate(calibration.joined_scores)}
    if flow:
        arrays |= flow_to_arrays(flow)
    if risk:
        arrays |= {f"risk/{name}": getattr(risk, name) for name in _RISK_ARRAYS}
    if model.zone_model:
        arrays |= {f"zones/{name}": a for name, a in model.zone_model.forecaster.arrays.items()}
    for number, motion in enumerate(novelty.recorded):
        arrays |= {
            f"habits{number}/{f.name}": getattr(motion, f.name) for f in fields(RecordedMotion)
        }
    header = {"format": FORMAT, "version": FORMAT_VERSION, "written_by": __version__}
    write_archive(path, header | {"model": to_plain(contents)}, arrays)


def load_model(path: PathLike) -> Model:
    """Read a model file of this or any earlier release. Nothing in it is run as code.

    Args:
        path: A file that `save_model` or `stl-conformal learn` wrote.

    Returns:
        The model.

    Raises:
        UserError: The file is missing, is damaged, or comes from a newer release.

    Example:
        >>> save_model(model, "site.model")
        >>> load_model("site.model").config.alpha
        0.1
    """
    if not Path(path).is_file():
        raise ModelError(f"There is no model file {path}. Name a file that `learn` wrote.")
    document: dict[str, Any] = {}
    try:
        with zipfile.ZipFile(path) as archive:
            document = read_document(path, archive)
            _check_version(path, document)
            arrays = read_arrays(archive, document["arrays"])
        model = _assemble(from_plain(_Contents, document["model"]), arrays)
        _try_out(model)
    except PermissionError as error:
        raise ModelError(f"Cannot read {path}: permission denied. Make it readable.") from error
    except (ConfigError, FormulaError, *DAMAGE) as error:
        if release := _newer_release(document):
            raise ModelError(
                f"{path} was written by the newer release {release}, and has something that "
                f"this one ({__version__}) does not know ({str(error)[:200]}). "
                "Upgrade stl_conformal_ros."
            ) from error
        raise ModelError(
            f"{path} is damaged or is not a model file ({str(error)[:200]}). "
            "Copy it again, or write a new one with `learn`."
        ) from error
    return model


def is_model_file(path: PathLike) -> bool:
    """Tell whether a file begins as a model does, even if the rest is damaged."""
    try:
        with open(path, "rb") as file:
            start = file.read(64)
    except OSError:
        return False
    return start.startswith(b"PK") and DOCUMENT.encode() in start


def _check_version(path: PathLike, document: Mapping[str, Any]) -> None:
    if document["format"] != FORMAT or document["version"] < 1:
        raise ValueError("unknown format")
    if document["version"] > FORMAT_VERSION:
        raise ModelError(
            f"{path} has the newer model format {document['version']}, and this release "
            f"({__version__}) reads up to {FORMAT_VERSION}. Upgrade stl_conformal_ros."
        )


def _newer_release(document: Mapping[str, Any]) -> str | None:
    """Return the release that wrote a file, if it is newer: it may add keys and measures."""
    theirs, ours = (
        [int(number) for number in re.findall(r"[0-9]{1,9}", str(release))[:3]]
        for release in (document.get("written_by"), __version__)
    )
    return ".".join(map(str, theirs)) if len(theirs) == 3 and theirs > ours else None


def _assemble(contents: _Contents, arrays: Mapping[str, Array]) -> Model:
    def below(folder: str) -> dict[str, Array]:
        return {n.removeprefix(folder): a for n, a in arrays.items() if n.startswith(folder)}

    config = contents.config
    if contents.flow_classes is not None:
        flow = flow_from_arrays(arrays, contents.flow_classes)
        config = replace(config, regions=Site(config.regions, flow))
    formula = parse(contents.formula, regions=config.regions, signals={*contents.signals, "speed"})
    names = _example_signals(contents.signals, formula)
    groups = range(count_groups(contents.group_of_class))
    rule = RuleSpec(
        formula,
        config.regions,
        config.period,
        Scale(contents.scale.unit, contents.scale.limit, contents.scale.centre),
        contents.classes,
        config.alerts.lookahead,
        Windows.of(config.tracks.horizon, config.period),
        entries=config.tracks.entries,
    )
    risk = None
    if header := contents.risk:
        risk = RiskModel(
            header.scale, header.usual_speed, *(arrays[f"risk/{name}"] for name in _RISK_ARRAYS)
        )
    novelty = Novelty(
        [RecordedMotion(**below(f"habits{number}/")) for number in range(contents.habits)],
        dict(contents.habits_of_class),
        contents.habits_of_new_class,
    )
    estimator = Estimator(rule, contents.predictor, below("predictor/"), novelty, risk)
    sizes = contents.zone_sizes
    steps = np.split(arrays["examples"], np.cumsum([e.length for e in contents.examples]), axis=1)
    return Model(
        config=config,
        estimator=compat.load(estimator, contents, arrays),
        calibration=Calibration(
            contents.group_of_class,
            [arrays[f"scores/{group}"] for group in groups],
            config.alpha,
            float(arrays["novelty_threshold"]),
            contents.novelty_rate,
            [arrays[f"joined/{group}"] for group in groups if below("joined/")],
            float(arrays.get("risk_threshold", math.inf)),
            contents.alerts_when,
        ),
        training=contents.facts,
        signals=contents.signals,
        topics=contents.topics,
        frame=contents.frame,
        fitted_on=arrays["fitted_on"],
        examples=[
            _example(e, dict(zip(names, s, strict=True)), config)
            for e, s in zip(contents.examples, steps, strict=False)
        ],
        zone_model=ZoneModel(Forecaster(below("zones/")), sizes) if sizes else None,
    )


def _example(header: _ExampleHeader, signals: dict[str, Floats], config: Config) -> Track:
    """Rebuild a kept track. The file lacks how long each move took, but the speed tells."""
    speed = signals["speed"]
    with np.errstate(all="ignore"):
        metres = np.r_[0.0, np.hypot(np.diff(signals["x"]), np.diff(signals["y"]))]
        seconds = np.where(speed > 0, np.minimum(metres / speed, config.tracks.gap), config.period)
    seconds[np.cumsum(metres) == 0] = 0  # before the first move
    track = Track(header.agent, header.agent_class, header.start, config.period, signals)
    return replace(track, provenance=replace(track.provenance, elapsed=seconds))


def _try_out(model: Model) -> None:
    """Fail now, and not on the robot's first agent, if the parts do not fit together."""
    calibration, rule, risk = model.calibration, model.estimator.rule, model.estimator.risk
    groups = range(len(calibration.corrections))
    thresholds = *calibration.corrections, calibration.novelty_threshold, calibration.risk_threshold
    scales = [rule.scale, risk.scale] if risk else [rule.scale]
    if not (
        all(group in groups for group in calibration.group_of_class.values())
        and 0 <= calibration.novelty_rate < 1
        and not any(map(math.isnan, thresholds))
        and all(s.unit > 0 and 0 < s.limit < 700 and 0 <= s.centre < 1e18 for s in scales)
        and (risk is None or (risk.usual_speed > 0 and risk.errors.shape == risk.states.shape[:1]))
        and (risk is None or (np.isfinite(risk.errors).all() and (risk.seconds >= 0).all()))
        and model.training.windows_per_agent > 0
        and all(len(track) for track in model.examples)
    ):
        raise ValueError("its calibration does not add up")
    model.estimator.estimate_tracks([model.examples[0].cut(0, 2)])
    if model.zone_model:
        model.zone_model.try_out(model.examples[0].cut(0, 2))


def _example_signals(recorded: tuple[str, ...], formula: Formula) -> list[str]:
    """Return the signals that the file keeps of each example track."""
    return sorted({*recorded, "speed", *names_for(measures_of(formula))})
