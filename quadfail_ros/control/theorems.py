"""The conditions of the paper's two stability theorems, corrected as docs/control-law.md says.

Both are sufficient, not necessary, and both assume motors with no lag and no limit.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from quadfail_ros.control.paper import attitude_error, error_function, to_rates
from quadfail_ros.geometry import UP, ZERO, load_matrix
from quadfail_ros.state import GRAVITY, State


def least_alpha(gains: Mapping[str, Any], state: State) -> float:
    """Theorem 1: the α above which ‖e_Ω‖² < 2α(2 − Ψ) holds, for a vehicle that should be level."""
    rotation, smooth = (
        load_matrix(state.rotation.ravel().tolist()),
        gains["error_function"] == "smooth",
    )
    gradient = to_rates(rotation, attitude_error(rotation, ZERO, UP, ZERO, smooth)[0])
    rate_error = state.angular_velocity[:2] + gains["k_q"] * np.array(gradient)
    room = 2.0 - error_function(rotation[2], UP, smooth)
    return float(rate_error @ rate_error) / (2.0 * room) if room > 0.0 else math.inf


def least_attitude_gain(gains: Mapping[str, Any], mass: float) -> float:
    """Theorem 2, in hover: the value that both α·k_q and k_Ω must exceed, 4‖W₂‖²/λ_min(W₁).

    The theorem leaves θ₀ and c free, so this takes the kindest: θ₀ → 0, and the best c.
    """
    k_x = gains["k_1"]
    k_v = k_x / gains["k_2"] + mass * gains["k_2"]
    largest_c = min(k_x * k_v / (k_x + k_v**2 / (4.0 * mass)), k_v, math.sqrt(k_x / mass))
    c = np.linspace(0.0, largest_c, 1001)[1:-1]
    coupling, weight = -c * k_v / (2.0 * mass), mass * GRAVITY
    w_1 = np.array([[c * k_x / mass, coupling], [coupling, k_v - c]]).transpose(2, 0, 1)
    w_2_norm = 2.0 * np.hypot(c / mass * weight, gains["a_1"] + weight)
    return float(np.min(4.0 * w_2_norm**2 / np.linalg.eigvalsh(w_1)[:, 0]))
