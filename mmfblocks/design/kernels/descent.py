"""Limited-memory BFGS on the smooth objective, preconditioned by its curvature."""

from typing import NamedTuple

import numpy as np

from ..model import Complex, Model, Real
from .jit import kernel
from .linalg import assign, dot
from .metric import Channel, divide
from .objective import Evaluation, Smoothing, curvature, evaluate, gradient

_MEMORY = 8
_MOST_HALVINGS = 20


class History(NamedTuple):
    """The latest steps s, the changes y of the gradient over them, M⁻¹y, and s·y, in rings."""

    steps: Real
    changes: Real
    divided_changes: Real
    curvatures: Real


@kernel
def _flat(beams: Complex) -> Real:
    return beams.reshape(beams.size).view(np.float64)


@kernel
def _add(target: Real, scale: float, source: Real) -> None:
    for j in range(len(target)):
        target[j] += scale * source[j]


@kernel
def _quasi_newton(history: History, count: int, slope: Real, divided_slope: Real, scale: float) -> Real:
    """The inverse Hessian times the slope, by the two-loop recursion from scale·M⁻¹."""
    steps, changes, divided_changes, curvatures = history
    rest, direction, parts = slope.copy(), divided_slope.copy(), np.empty(_MEMORY)
    for age in range(min(count, _MEMORY)):
        m = (count - 1 - age) % _MEMORY
        parts[m] = dot(steps[m], rest) / curvatures[m]
        _add(rest, -parts[m], changes[m])
        _add(direction, -parts[m], divided_changes[m])
    for j in range(len(direction)):
        direction[j] *= scale
    for age in range(min(count, _MEMORY) - 1, -1, -1):
        m = (count - 1 - age) % _MEMORY
        _add(direction, parts[m] - dot(changes[m], direction) / curvatures[m], steps[m])
    return direction


@kernel
def descend(
    model: Model, channel: Channel, smoothing: Smoothing, beams: Complex, most_steps: int, tolerance: float
) -> Evaluation:
    """Lower the loss, changing `beams` in place, until two steps in a row promise less than `tolerance`."""
    size = 2 * beams.size
    history = History(
        np.empty((_MEMORY, size)), np.empty((_MEMORY, size)), np.empty((_MEMORY, size)), np.empty(_MEMORY)
    )
    at = evaluate(model, channel, smoothing, beams)
    if not at.loss < np.inf:
        return at
    metric = curvature(model, smoothing, at)
    slope = gradient(model, channel, at, beams)
    divided = divide(metric, channel, slope)
    trial, count, small_steps, scale = beams.copy(), np.int64(0), 0, 1.0 / 2**smoothing.sharpness
    for _ in range(most_steps):
        direction = _quasi_newton(history, count, _flat(slope), _flat(divided), scale)
        promise, length = 2 * dot(direction, _flat(slope)), 1.0
        small_steps = small_steps + 1 if promise < tolerance else 0
        if small_steps == 2 or not promise > 0:
            break
        for _ in range(_MOST_HALVINGS):
            assign(trial, beams)
            _add(_flat(trial), -length, direction)
            there = evaluate(model, channel, smoothing, trial)
            if there.loss <= at.loss - 1e-4 * length * promise:
                break
            length *= 0.35
        else:
            break
        new_slope = gradient(model, channel, there, trial)
        new_divided = divide(metric, channel, new_slope)
        bend = length * (0.5 * promise - dot(direction, _flat(new_slope)))
        if bend > 1e-3 * length * promise:
            m, count = count % _MEMORY, count + 1
            before, after, divided_before, divided_after = (
                _flat(slope),
                _flat(new_slope),
                _flat(divided),
                _flat(new_divided),
            )
            for j in range(size):
                history.steps[m, j] = -length * direction[j]
                history.changes[m, j] = after[j] - before[j]
                history.divided_changes[m, j] = divided_after[j] - divided_before[j]
            history.curvatures[m] = bend
            scale = bend / dot(history.changes[m], history.divided_changes[m])
        else:
            scale *= 2
        assign(beams, trial)
        at, slope, divided = there, new_slope, new_divided
    return at
