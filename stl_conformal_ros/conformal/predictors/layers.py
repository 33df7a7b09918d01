"""A network of two hidden layers, and its training by any loss."""

from collections.abc import Mapping

import numpy as np

from stl_conformal_ros.arrays import Array


def initial_weights(
    inputs: int, units: int, outputs: Array, rng: np.random.Generator
) -> dict[str, Array]:
    """Return a network that gives these `outputs` for every input."""
    weights = {
        "weights0": rng.normal(0, inputs**-0.5, (inputs, units)),
        "weights1": rng.normal(0, units**-0.5, (units, units)),
        "weights2": np.zeros((units, len(outputs))),
        "bias0": np.zeros(units),
        "bias1": np.zeros(units),
        "bias2": outputs,
    }
    return {name: array.astype(np.float32) for name, array in weights.items()}


def forward(weights: Mapping[str, Array], inputs: Array) -> list[Array]:
    """Return every layer's values, from the inputs to the outputs."""
    layers = [inputs]
    for depth in range(3):
        values = layers[-1] @ weights[f"weights{depth}"] + weights[f"bias{depth}"]
        layers.append(np.maximum(values, 0) if depth < 2 else values)
    return layers


def backward(weights: Mapping[str, Array], layers: list[Array], slopes: Array) -> dict[str, Array]:
    """Return a loss's gradients, given its slope in each output."""
    gradients = {}
    for depth in (2, 1, 0):
        gradients[f"weights{depth}"] = layers[depth].T @ slopes
        gradients[f"bias{depth}"] = slopes.sum(axis=0)
        if depth:
            slopes = slopes @ weights[f"weights{depth}"].T * (layers[depth] > 0)
    return gradients


class Adam:
    """Kingma and Ba (2015). Updates the weights in place."""

    def __init__(self, weights: Mapping[str, Array], *, decay: float) -> None:
        self._weights = weights
        self._decay = decay
        self._steps = 0
        self._means = {name: np.zeros(array.shape) for name, array in weights.items()}
        self._squares = {name: np.zeros(array.shape) for name, array in weights.items()}

    def step(self, gradients: Mapping[str, Array], rate: float) -> None:
        self._steps += 1
        for name, weight in self._weights.items():
            gradient = gradients[name] + (self._decay * weight if weight.ndim > 1 else 0)
            mean, square = self._means[name], self._squares[name]
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient**2 - square)
            size = np.sqrt(square / (1 - 0.99**self._steps)) + 1e-8
            weight -= rate * mean / (1 - 0.9**self._steps) / size
            weight[np.abs(weight) < 1e-12] = 0  # denormal floats are many times slower
