"""A user's second module, which an objective in `point_objectives.py` calls."""

import math

PRICE, ROUGHNESS = 120, 1e-4


def friction(reynolds, diameter):
    """Colebrook's equation, by iteration."""
    factor, before = 0.02, 0
    while abs(factor - before) > 1e-12:
        before = factor
        factor = (-2 * math.log10(ROUGHNESS / diameter / 3.7 + 2.51 / (reynolds * math.sqrt(factor)))) ** -2
    return factor


def pressure_drop(diameter, speed):
    return friction(1e6 * speed * diameter, diameter) * speed**2 / (2 * diameter)
