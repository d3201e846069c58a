"""Rates within bins as parabolas through the table's nodes, and their means over the bins' laws."""

import numpy as np

from gpusim.physics._water import Floats


def parabola_through(low: Floats, middle: Floats, high: Floats) -> Floats:
    """The coefficients of the parabola through values at 0, 1/2 and 1. Differences keep a constant exact."""
    first, second = middle - low, high - middle
    return np.stack([low, 3 * first - second, 2 * (second - first)])


Parabola = tuple[Floats, Floats, Floats]


def parabola_average(kernel: Parabola, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Its mean, never below 0, and the mean of its product with the position. Third moments are left out."""
    constant, linear, quadratic = kernel
    bent = quadratic * mean
    secant = linear + bent
    value = np.maximum(constant + mean * secant + quadratic * variance, 0)
    return value, mean * value + (secant + bent) * variance


def nodes_of_pairs(cells: Floats) -> Floats:
    """As [node of the smaller bin, node of the larger, pair], with the lower triangle by rows."""
    larger, smaller = np.tril_indices(len(cells))
    return cells[larger, :, smaller].T


def biquadratics(nodes: Floats) -> Floats:
    """As [pair, power of the position in the larger bin, power of that in the smaller]."""
    return parabola_through(*parabola_through(*nodes).swapaxes(0, 1)).transpose(2, 0, 1)


def averaged_over_larger(table: Floats, mean: Floats, deviation: Floats) -> Parabola:
    """Biquadratics, as parabolas in the position in the smaller bin."""
    square = mean * mean + deviation * deviation
    constant, linear, quadratic = (
        table[..., 0, k] + mean * table[..., 1, k] + square * table[..., 2, k] for k in range(3)
    )
    return constant, linear, quadratic
