"""The rates and limits of the scout's evolution strategy, the MA-ES of Beyer and Sendhoff (2017), for every back end.

A sample is y + σ M z, with z normal. With weights w on the ranked samples, ⟨·⟩ as the weighted mean over the better
half, and μ = 1 / Σ w², one update is:

    (1) y ← y + σ ⟨M z⟩                                      the mean
    (2) s ← (1 - c_s) s + √(μ c_s (2 - c_s)) ⟨z⟩             the path
    (3) M ← (1 - c_1) M + c_1 M s sᵀ + c_w Σ w M z zᵀ        the shape; the worse half has negative weights here
    (4) σ ← σ exp(c_s / (1 + c_s) (‖s‖ / E‖z‖ - 1))          the step

M is then scaled to unit size, and σ takes that factor. The functions are plain arithmetic, so that torch, numba and
Triton all run this same code.
"""

from typing import Any

LARGEST_RANK_RATE = 0.2  # c_w
LARGEST_LOG_GROWTH = 0.5  # of σ in one update
LARGEST_SHRINKING = 2  # a worse sample's weight is scaled by n / ‖z‖², up to this
LONGEST_PATH = 2  # in (3), ‖s‖² counts up to so many times n


def path_rate_of(n: Any, mass: Any) -> Any:
    """c_s."""
    return (mass + 2) / (n + mass + 5)


def path_feed_of(path_rate: Any, mass: Any) -> Any:
    """What stands under the root in (2)."""
    return mass * path_rate * (2 - path_rate)


def horizon_of(n: Any, block: Any, mass: Any) -> Any:
    """1 / c_1, for a shape whose blocks have so many variables."""
    return (n + 2) * (block + 2) + mass


def rank_rate_of(mass: Any, horizon: Any) -> Any:
    """c_w, before its limit."""
    return (mass - 1.75 + 1 / mass) / horizon


def usual_squared_length(n: Any) -> Any:
    """(E‖z‖)², nearly."""
    return n - 0.5


def log_growth_of(path_rate: Any, relative_length: Any) -> Any:
    """The exponent of (4), before its limit."""
    return path_rate / (1 + path_rate) * (relative_length - 1)


def most_updates(n: Any) -> Any:
    """Between two restarts."""
    return 30 * n + 50


def ignores_constraints(restart: Any, n_obj: Any) -> Any:
    """Every other fresh start does, so that it can cross a band that they forbid."""
    return (restart > n_obj) & ((restart - n_obj) % 4 == 1)
