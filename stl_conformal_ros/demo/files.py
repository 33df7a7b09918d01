"""What `stl-conformal demo` and demo.launch.py share: the files, and the nodes' parameters."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class DemoFiles:
    folder: Path

    @property
    def config(self) -> str:
        return str(self.folder / "warehouse.yaml")

    @property
    def training_bag(self) -> str:
        return str(self.folder / "training_bag")

    @property
    def live_bag(self) -> str:
        return str(self.folder / "live_bag")

    @property
    def model(self) -> str:
        return str(self.folder / "warehouse.model")

    def live_parameters(self, rate: float) -> dict[str, dict[str, object]]:
        """Return each live node's parameters, for playing `rate` times as fast as recorded."""
        # Allowances in simulated seconds must grow with the rate to stay the same in real ones.
        scale = max(rate, 1.0)
        return {
            "monitor": {
                "model": self.model,
                "use_sim_time": True,
                "adapt_state": "none",  # so that every run is the same
                "robot.topic": "stl_planner/odom",
                "input.max_delay": scale,
                "valid_for": scale / 2,
            },
            "planner": {"use_sim_time": True},
            "player": {"bag": self.live_bag, "rate": rate},
        }
