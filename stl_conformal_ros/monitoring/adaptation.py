"""Keeping every promised rate on later days, by moving each threshold as tracks finish.

Thresholds only ever rise above their calibrated values, so all that was promised still holds. The
rule itself never changes, and a sure break alerts at any threshold.
"""

import hashlib
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from stl_conformal_ros.arrays import Ints
from stl_conformal_ros.conformal.calibration import Thresholds
from stl_conformal_ros.conformal.quantile_tracking import QuantileTracker
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.forecasting.coverage import ZoneWidening
from stl_conformal_ros.model import Model, compat

# How fast each threshold adapts, in its own unit: the `size` of docs/adaptation.md.
_CORRECTION_SIZE, _RISK_SIZE, _NOVELTY_SIZE = 0.1, 0.05, 0.05
# Past these offsets, the model no longer describes the site.
_WIDEST_CORRECTION, _HIGHEST_RISK, _HIGHEST_NOVELTY = 2.0, 1.5, 1.5


class TrackResult(NamedTuple):
    """What came of one finished track or window."""

    group: int
    missed: bool
    false_alert: bool | None  # None for a rule-breaker, which cannot have one
    unfamiliar: bool
    is_known_class: bool  # another is unfamiliar at any threshold


class Adaptation:
    """One `QuantileTracker` for each promised rate. Without `adapt`, only the zones may move."""

    def __init__(self, model: Model, *, adapt: bool, adapt_zones: bool = True) -> None:
        calibration, alerting = model.calibration, model.training.alerting
        usual = _CORRECTION_SIZE, _RISK_SIZE, _NOVELTY_SIZE
        sizes = compat.adaptation_sizes(model.estimator, usual) if adapt else (0.0, 0.0, 0.0)
        correction_size, risk_size, novelty_size = sizes
        false_rate = alerting.false_rate if alerting else None  # not every model promises one
        self._model = model
        self._misses = [
            QuantileTracker(calibration.alpha, correction_size) for _ in calibration.counts
        ]
        self._false_alerts = QuantileTracker(false_rate or 0, risk_size if false_rate else 0)
        self._unfamiliar = QuantileTracker(calibration.novelty_rate, novelty_size)
        self.zones = ZoneWidening(calibration.alpha, applies=adapt_zones)

    def thresholds(self, groups: Ints) -> Thresholds:
        """Return the thresholds for tracks of these groups that begin now."""
        correction, risk, novelty = self._model.calibration.thresholds(groups)
        return Thresholds(
            correction + np.array([tracker.offset for tracker in self._misses])[groups],
            risk + self._false_alerts.offset,
            novelty + self._unfamiliar.offset,
        )

    def update(self, result: TrackResult, in_flight: int) -> None:
        """Learn from one finished track, of so many that were open."""
        self._misses[result.group].update(result.missed, in_flight)
        if result.false_alert is not None:
            self._false_alerts.update(result.false_alert, in_flight)
        if result.is_known_class:
            self._unfamiliar.update(result.unfamiliar, in_flight)

    def figures(self) -> dict[str, float]:
        """Return by name how far each threshold has moved, and what that costs in warnings."""
        figures = {
            "rise of the correction": max(tracker.offset for tracker in self._misses),
            "rise of the risk threshold": self._false_alerts.offset,
            "rise of the novelty threshold": self._unfamiliar.offset,
        }
        if (calibrated := self._share_warned(0)) is not None:
            figures["share of sample breaks warned of, as calibrated"] = calibrated
            figures["share of sample breaks warned of now"] = (
                self._share_warned(self._false_alerts.offset) or 0.0
            )
        return figures

    def concerns(self, limit: float = 0.25) -> list[str]:
        """Return why a person should look, if so. `limit` is the share of warnings one may lose."""
        before, now = self._share_warned(0), self._share_warned(self._false_alerts.offset) or 0.0
        causes = []
        if before and now < (1 - limit) * before:
            causes.append(
                f"To keep false alerts rare, only {now:.0%} of sample breaks are now warned of in "
                f"time, down from {before:.0%}."
            )
        elif self._false_alerts.offset > _HIGHEST_RISK:
            causes.append("To keep false alerts rare, warnings now come much later.")
        if max(tracker.offset for tracker in self._misses) > _WIDEST_CORRECTION:
            causes.append(
                "To keep misses rare, the intervals are now so wide that few are relied on."
            )
        if self._unfamiliar.offset > _HIGHEST_NOVELTY:
            causes.append("Agents far from all recorded ones now pass for familiar.")
        fix = "The traffic has changed: run `stl-conformal report` on it, and learn again."
        return [f"{cause} {fix}" for cause in causes]

    def state(self) -> dict[str, Any]:
        """Return all that has been learned as plain data, for `restore`."""
        offsets = {name: [t.offset, t.most_in_flight] for name, t in self._trackers().items()}
        return {"model": self._fingerprint(), "offsets": offsets}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Go on from a `state`. Raises UserError, and changes nothing, if it cannot be used."""
        trackers = self._trackers()
        try:
            if state["model"] != self._fingerprint():
                raise UserError("The saved adaptation is of another model.")
            saved = [(float(a), int(b)) for a, b in (state["offsets"][name] for name in trackers)]
            if not all(0 <= offset < math.inf and 0 <= count < 2**31 for offset, count in saved):
                raise ValueError
        except (LookupError, TypeError, ValueError, OverflowError) as error:
            raise UserError("The saved adaptation is damaged.") from error
        for tracker, (offset, count) in zip(trackers.values(), saved, strict=True):
            if tracker.full_step:  # what does not adapt now stays as calibrated
                tracker.offset, tracker.most_in_flight = min(offset, tracker.most), count

    def _trackers(self) -> dict[str, QuantileTracker]:
        return {
            **{f"misses of group {group}": each for group, each in enumerate(self._misses)},
            "false alerts": self._false_alerts,
            "unfamiliar": self._unfamiliar,
            **dict(
                zip(("zones of rule-keepers", "zones of others"), self.zones.trackers, strict=True)
            ),
        }

    def _fingerprint(self) -> str:
        """The scores depend on all that was fitted, and on the tracks that calibrated it."""
        calibration = self._model.calibration
        numbers = np.concatenate(
            [*calibration.scores, calibration.corrections, [calibration.risk_threshold]]
        )
        return hashlib.sha256(
            self._model.formula.encode() + numbers.astype("<f8").tobytes()
        ).hexdigest()

    def _share_warned(self, offset: float) -> float | None:
        alerting = self._model.training.alerting
        if alerting is None or not alerting.break_risks:
            return None
        threshold = self._model.calibration.risk_threshold + offset
        return float(np.mean(np.array(alerting.break_risks) > threshold))
