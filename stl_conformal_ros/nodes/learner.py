"""The learner node: bags and a configuration in, a model file out."""

from dataclasses import dataclass

from rclpy.node import Node

from stl_conformal_ros.config import load_config
from stl_conformal_ros.config.options import option
from stl_conformal_ros.errors import UserError
from stl_conformal_ros.files import check_output
from stl_conformal_ros.learning import learn
from stl_conformal_ros.model import save_model
from stl_conformal_ros.nodes.parameters import fixed_options
from stl_conformal_ros.nodes.running import forward_logging
from stl_conformal_ros.reporting.summary import describe_model
from stl_conformal_ros.text import printable


@dataclass(frozen=True, kw_only=True)
class LearnerOptions:
    bags: tuple[str, ...] = option((), "Bags, tables or folders of them to learn from.")
    config: str = option("", "The YAML configuration. Default: an empty one.")
    model: str = option("", "The model file to write.")
    seed: int = option(0, "The seed of all that is random.", "at least 0", lambda seed: seed >= 0)


def main() -> None:
    """Learn once and end."""
    node = Node("stl_learner")
    forward_logging(node)
    options = fixed_options(node, LearnerOptions())
    if not options.bags or not options.model:
        raise UserError("Set the parameters 'bags' to the data and 'model' to the file to write.")
    check_output(options.model, inputs=[*options.bags, *filter(None, [options.config])])
    model = learn(load_config(options.config or {}), options.bags, seed=options.seed)
    save_model(model, options.model)
    node.get_logger().info(
        printable(f"{describe_model(model, brief=True)}\nWrote {options.model}.")
    )
