"""The model, its file, and the monitor, live and offline. Nothing here imports ROS."""

from stl_conformal_ros.monitoring.archive import ModelError
from stl_conformal_ros.monitoring.evaluation import evaluate
from stl_conformal_ros.monitoring.model import Model
from stl_conformal_ros.monitoring.model_file import is_model_file, load_model, save_model
from stl_conformal_ros.monitoring.monitor import Assessment, Monitor
from stl_conformal_ros.monitoring.offline import replay
from stl_conformal_ros.monitoring.status import Status

__all__ = [
    "Assessment",
    "Model",
    "ModelError",
    "Monitor",
    "Status",
    "evaluate",
    "is_model_file",
    "load_model",
    "replay",
    "save_model",
]
