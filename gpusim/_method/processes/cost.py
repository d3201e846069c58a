"""Roughly what a realization of an open box costs, in the time of one exact collision."""

from dataclasses import replace

from gpusim._method.algorithm import Algorithm
from gpusim._method.processes.tables import process_tables, source_rates
from gpusim._model.cloud import Cloud
from gpusim._model.model import Tables

_COST_OF_A_BIN = 6.0  # in one step
_FEWEST_STEPS = 200


def open_cost(closed: Algorithm, tables: Tables, duration: float) -> float:
    grid, cloud, arrivals = tables.grid, tables.cloud, source_rates(tables) * duration
    filled = Cloud(cloud.counts + arrivals, cloud.masses + arrivals * grid.mass_edges[1:])
    steps = max(process_tables(tables).least_pace * duration, _FEWEST_STEPS)
    return closed.cost(replace(tables, cloud=filled), duration) + _COST_OF_A_BIN * steps * grid.bins
