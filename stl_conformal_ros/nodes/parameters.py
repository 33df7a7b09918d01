"""ROS parameters from a dataclass of options, checked as a configuration file is."""

import dataclasses
from collections.abc import Iterator
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from stl_conformal_ros.config.schema import ConfigError, from_plain
from stl_conformal_ros.errors import suggest

Options = TypeVar("Options")


def declare_options(node: Node, defaults: Options, *, read_only: bool = False) -> None:
    """Declare a parameter for each option, named `section.key` inside sections."""
    for name, default, field in _leaves(defaults):
        # Dynamic typing lets `rate: 10` stand for 10.0, and one topic for a list of one.
        descriptor = ParameterDescriptor(
            description=field.metadata["description"],
            additional_constraints=field.metadata.get("wanted", ""),
            dynamic_typing=True,
            read_only=read_only,
        )
        node.declare_parameter(name, "" if default == () else default, descriptor)
    _warn_of_misspelt(node)


def fixed_options(node: Node, defaults: Options) -> Options:
    """Declare and read options that cannot change while the node runs."""
    declare_options(node, defaults, read_only=True)
    return read_options(node, defaults)


def read_options(node: Node, defaults: Options, changes: dict[str, Any] | None = None) -> Options:
    """Return the parameters' values, with `changes` applied, as checked options."""
    plain: dict[str, Any] = {}
    for name, default, _ in _leaves(defaults):
        value = (changes or {}).get(name, node.get_parameter(name).value)
        *sections, key = name.split(".")
        section = plain
        for part in sections:
            section = section.setdefault(part, {})
        section[key] = default if value is None or value == "" else value
    try:
        return from_plain(type(defaults), plain)
    except ConfigError as error:
        raise ConfigError(f"Parameter {error}") from error


def changed_options(before: Options, after: Options) -> list[str]:
    """Return the names of the parameters whose values differ."""
    pairs = zip(_leaves(before), _leaves(after), strict=True)
    return [name for (name, old, _), (_, new, _) in pairs if old != new]


def _leaves(options: Any, prefix: str = "") -> Iterator[tuple[str, Any, "dataclasses.Field[Any]"]]:
    for field in dataclasses.fields(options):
        value = getattr(options, field.name)
        if dataclasses.is_dataclass(value):
            yield from _leaves(value, f"{prefix}{field.name}.")
        else:
            yield prefix + field.name, value, field


def _warn_of_misspelt(node: Node) -> None:
    """Warn of parameters that were given but do not exist; ROS ignores them in silence."""
    known = node.get_parameters_by_prefix("")
    for name in getattr(node, "_parameter_overrides", ()):
        if name not in known:
            node.get_logger().warning(f"Ignoring the parameter {name!r}. {suggest(name, known)}")
