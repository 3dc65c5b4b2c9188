"""Starts for the local search that need no relaxation."""

import math

import numpy as np

from ..model import Complex, Model
from .jit import entry_point
from .linalg import dot, multiply_into, power, times
from .metric import channel_layouts, divide_into, factorise


@entry_point
def steered_beams(model: Model, amplitudes: Complex) -> Complex:
    """w_k = M_k⁻¹ Σ_{i∈k} z_i h_iᴴ/‖h_i‖ for each row z of `amplitudes`, (starts, users).

    Every optimum has this form for some d, e and z. Here d = 1 and e_i ∝ 1/‖h_i‖², with the other groups'
    users weighted up by the SNR, as in regularised zero-forcing.
    """
    (users, antennas), groups = model.channel.shape, model.group_count
    inverse_gain, diagonal, user_weights = np.empty(users), np.empty(antennas), np.empty((groups, users))
    diagonal.fill(1.0)
    for i in range(users):
        gain = 0.0
        for n in range(antennas):
            gain += power(model.channel[i, n])
        inverse_gain[i] = 1 / gain
    snr = antennas / dot(inverse_gain, model.weight)
    for k in range(groups):
        for i in range(users):
            user_weights[k, i] = inverse_gain[i] * (1 if model.group[i] == k else 1 + snr * model.weight[i])
    channel, metric = channel_layouts(model), factorise(model, diagonal, user_weights)
    starts = np.empty((len(amplitudes), groups, antennas), np.complex128)
    wanted, matched = np.empty((groups, users), np.complex128), np.empty((groups, antennas), np.complex128)
    for start in range(len(starts)):
        for k in range(groups):
            for i in range(users):
                scale = math.sqrt(inverse_gain[i]) if model.group[i] == k else 0.0
                wanted[k, i] = times(scale, amplitudes[start, i])
        multiply_into(matched, wanted, channel.backward)
        divide_into(starts[start], metric, channel, matched)
    return starts
