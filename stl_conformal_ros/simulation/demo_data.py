"""The demo's files: a bag to learn from, a bag to play live, and the configuration."""

from dataclasses import dataclass
from pathlib import Path

from stl_conformal_ros.errors import UserError
from stl_conformal_ros.files import atomic_path
from stl_conformal_ros.readers import write_bag
from stl_conformal_ros.simulation.warehouse import CONFIG_TEXT, Scene, simulate

TRAINING_AGENTS = 1000


@dataclass(frozen=True)
class DemoFiles:
    folder: Path

    @property
    def config(self) -> Path:
        return self.folder / "warehouse.yaml"

    @property
    def training_bag(self) -> Path:
        return self.folder / "training_bag"

    @property
    def live_bag(self) -> Path:
        return self.folder / "live_bag"

    @property
    def model(self) -> Path:
        return self.folder / "warehouse.model"

    def record(self) -> Scene:
        """Write the bags and the configuration, and return the live bag's scene."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UserError(
                f"Cannot create the folder {self.folder}: {error.strerror}. Choose another."
            ) from error
        with atomic_path(self.config) as scratch:
            scratch.write_text(CONFIG_TEXT)
        write_bag(self.training_bag, training_scene().recordings)
        live = simulate(20, seed=1, breaker_share=0.4, arrivals_per_second=1.0)
        write_bag(self.live_bag, live.recordings)
        return live


def training_scene() -> Scene:
    """Return an ordinary stretch of work, in which few break the rule."""
    return simulate(TRAINING_AGENTS, seed=0, breaker_share=0.01, arrivals_per_second=2.0)
