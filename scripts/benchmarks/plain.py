"""The speed suite's problems in NumPy, and as functions of one point."""

import math

import numpy as np


def zdt1(x):
    g = 1 + 9 * x[:, 1:].mean(axis=1)
    return np.column_stack([x[:, 0], g * (1 - np.sqrt(x[:, 0] / g))])


def zdt3(x):
    f1, g = x[:, 0], 1 + 9 * x[:, 1:].mean(axis=1)
    return np.column_stack([f1, g * (1 - np.sqrt(f1 / g) - f1 / g * np.sin(10 * np.pi * f1))])


def dtlz2(x):
    radius, angles = 1 + ((x[:, 2:] - 0.5) ** 2).sum(axis=1), x[:, :2] * np.pi / 2
    F = np.zeros((len(x), 3))
    F[:, 0] = np.cos(angles).prod(axis=1)
    F[:, 1] = np.cos(angles[:, 0]) * np.sin(angles[:, 1])
    F[:, 2] = np.sin(angles[:, 0])
    return radius[:, None] * F


def zdt1_point(x):
    g = 1 + 9 * x[1:].sum() / (len(x) - 1)
    return x[0], g * (1 - math.sqrt(x[0] / g))


def zdt3_point(x):
    g = 1 + 9 * x[1:].sum() / (len(x) - 1)
    return [x[0], g * (1 - math.sqrt(x[0] / g) - x[0] / g * math.sin(10 * math.pi * x[0]))]


def dtlz2_point(x):
    radius = 1.0
    for value in x[2:]:
        radius += (value - 0.5) ** 2
    a, b = x[0] * math.pi / 2, x[1] * math.pi / 2
    return [radius * math.cos(a) * math.cos(b), radius * math.cos(a) * math.sin(b), radius * math.sin(a)]
