"""Local search from many starts."""

import numpy as np

from ..model import Complex, Model, Real
from .descent import descend
from .jit import entry_point
from .metric import channel_layouts
from .objective import Smoothing, blend, multipliers
from .power import balance


@entry_point
def race(model: Model, starts: Complex, goal: float) -> tuple[Complex, float, Real, Real]:
    channel, users = channel_layouts(model), len(model.group)
    best, best_value = starts[0].copy(), 0.0
    best_users, best_limits = np.ones(users), np.ones(model.limit_count)
    for s in range(len(starts)):
        beams = starts[s].copy()
        balance(model, beams, best_value * 0)
        user_prices, limit_prices = blend(np.ones(users), 1.0), blend(np.ones(model.limit_count), 1.0)
        for sharpness in range(2, 8):
            at = descend(
                model, channel, Smoothing(user_prices, limit_prices, sharpness), beams, np.int64(30), 1e-5
            )
            user_prices, limit_prices = blend(at.user_shares, 0.05), blend(at.limit_shares, 0.05)
        value = balance(model, beams, best_value)
        if value > best_value:
            best, best_value = beams, value
            best_users, best_limits = multipliers(at)
        if best_value >= goal:
            break
    return best, best_value, best_users, best_limits
