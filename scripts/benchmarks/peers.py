"""PyPartMC and PySDM on the Shima et al. (2009) case, by default with one particle for each droplet."""

from collections.abc import Callable

import numpy as np
from baselines import count_error
from cases import END, GOLOVIN_COEFFICIENT, SHIMA_CONCENTRATION, SHIMA_RADIUS, Timing, per_collision

DROPLETS = 65_536
# The longest that keep the final count within about 2-3% of the binomial law.
PARTMC_STEP, PYSDM_STEP = 10.0, 2.0

# Takes a seed, and gives the numbers of droplets at the start and at the end.
Realization = Callable[[int], tuple[int, int]]


def partmc() -> Realization:
    import PyPartMC as pm

    water = pm.AeroData(({"H2O": [1000.0, 0, 0.018, 0, 0, 0]},))
    gases = pm.GasData(("X",))

    def droplets(concentration: float) -> dict:
        mode = {"mass_frac": [{"H2O": [1]}], "diam_type": "geometric", "mode_type": "exp"}
        return {"drops": mode | {"num_conc": concentration, "diam_at_mean_vol": 2 * SHIMA_RADIUS}}

    def constant(name: str, value: float) -> list[dict]:
        return [{"time": [0]}, {name: [value]}]

    no_gas = constant("rate", 0)
    no_aerosol = [*no_gas, {"dist": [[droplets(0)]]}]
    surroundings = {
        "temp_profile": constant("temp", 288),
        "pressure_profile": constant("pressure", 1e5),
        "height_profile": constant("height", 1),
        "gas_emissions": no_gas,
        "gas_background": no_gas,
        "aero_emissions": no_aerosol,
        "aero_background": no_aerosol,
        "loss_function": "none",
    }
    settings = {
        "output_prefix": "unused",
        "do_coagulation": True,
        "coag_kernel": "additive",
        "t_max": END,
        "del_t": PARTMC_STEP,
        "allow_doubling": False,
        "allow_halving": False,
    }

    def realization(seed: int) -> tuple[int, int]:
        scenario = pm.Scenario(gases, water, surroundings)
        zeros = dict.fromkeys(("latitude", "longitude", "altitude", "start_time"), 0)
        air = pm.EnvState(zeros | {"rel_humidity": 0.99, "start_day": 1})
        scenario.init_env_state(air, 0.0)
        air.additive_kernel_coefficient = GOLOVIN_COEFFICIENT
        options = pm.RunPartOpt(settings)
        pm.rand_init(seed)
        state = pm.AeroState(water, DROPLETS, "flat")
        state.dist_sample(pm.AeroDist(water, [droplets(SHIMA_CONCENTRATION)]), 1.0, 0.0, False, False)
        before = len(state)
        physics = (
            scenario,
            air,
            water,
            state,
            gases,
            pm.GasState(gases),
            options,
            pm.CampCore(),
            pm.Photolysis(),
        )
        pm.run_part_timeblock(*physics, 1, round(END / PARTMC_STEP), 0.0, 0.0, 0.0, 1)
        return before, len(state)

    return realization


def pysdm(
    particles: int = DROPLETS, volume: float = DROPLETS / SHIMA_CONCENTRATION, step: float = PYSDM_STEP
) -> Realization:
    from PySDM import Formulae, Particulator
    from PySDM.backends import CPU
    from PySDM.dynamics import Coalescence
    from PySDM.dynamics.collisions.collision_kernels import Golovin
    from PySDM.environments import Box

    backend = CPU(Formulae(seed=1))
    multiplicity = round(SHIMA_CONCENTRATION * volume / particles)
    mean_volume = 4 / 3 * np.pi * SHIMA_RADIUS**3

    def realization(seed: int) -> tuple[int, int]:
        backend.formulae.seed = seed
        if multiplicity == 1:
            volumes = np.random.default_rng(seed).exponential(mean_volume, particles)
        else:  # at even quantiles, so that sampling adds nothing to the spread
            volumes = -mean_volume * np.log((np.arange(particles) + 0.5) / particles)
        particulator = Particulator(
            n_sd=particles,
            environment=Box(dt=step, dv=volume, backend=backend),
            attributes={"volume": volumes, "multiplicity": np.full(particles, multiplicity)},
            dynamics=(Coalescence(collision_kernel=Golovin(b=GOLOVIN_COEFFICIENT), adaptive=False),),
        )
        particulator.advance(round(END / step))
        return particles * multiplicity, int(particulator.attributes["multiplicity"].to_ndarray().sum())

    return realization


def time_peer(realization: Realization, realizations: int) -> Timing:
    counts: list[tuple[int, int]] = []

    def work() -> int:
        counts.extend(realization(seed) for seed in range(1, realizations + 1))
        return sum(before - after for before, after in counts)

    timing = per_collision(work)
    return timing._replace(remark=count_error(DROPLETS, np.array(counts)[:, 1]))
