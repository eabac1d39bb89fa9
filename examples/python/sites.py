"""Sites with a battery and a load each share one grid limit, and keep their models to themselves.

Each site is a process that builds its own CVXPY model. All that it reveals is, for each proposal, the power that it
would rather draw and what that costs it. The multiplier of the limit is the price of grid capacity in each hour.
"""

import argparse
import contextlib
import multiprocessing

import cvxpy as cp
import numpy as np
import padmm
from padmm import functions as f

SITES, HOURS = 3, 24
LIMIT = 13.0  # kW, for all sites together
TARIFF = 0.2 + 0.1 * np.sin(2 * np.pi * (np.arange(HOURS) - 12) / HOURS)  # for a kWh
PATIENCE = 60  # seconds


def private_model(site):
    """Returns a site's problem, and the power that it draws from the grid. The data is made up."""
    rng = np.random.default_rng(site)
    load = 3 + 3 * np.exp(-(((np.arange(HOURS) - rng.uniform(16, 20)) / 3) ** 2)) + rng.uniform(0, 1, HOURS)
    capacity, power, wear = rng.uniform(6, 12), rng.uniform(2, 3), rng.uniform(0.01, 0.03)

    charge, shed = cp.Variable(HOURS), cp.Variable(HOURS, nonneg=True)
    draw, stored = load - shed + charge, capacity / 2 + cp.cumsum(charge)
    cost = TARIFF @ draw + wear * cp.sum_squares(charge) + cp.sum(0.5 * shed + 0.2 * cp.square(shed))
    limits = [cp.abs(charge) <= power, stored >= 0, stored <= capacity, cp.sum(charge) == 0, shed <= load, draw >= 0]
    return cp.Problem(cp.Minimize(cost), limits), draw


def serve(site, connection):
    prox = padmm.cvxpy.prox(*private_model(site))
    with contextlib.suppress(EOFError, KeyboardInterrupt):
        while True:
            connection.send(prox(*connection.recv()))


@contextlib.contextmanager
def started(site):
    """Runs a site in a process of its own, and yields a prox that asks it."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=serve, args=(site, theirs))
    process.start()
    theirs.close()

    def ask(v, t):
        ours.send((v, t))
        if not ours.poll(PATIENCE):
            raise TimeoutError(f"no answer in {PATIENCE} seconds")
        return ours.recv()

    try:
        yield ask
    finally:
        process.terminate()
        process.join()
        ours.close()


def coordinate(**place):
    draws = [padmm.Block(f"site{site}", HOURS) for site in range(SITES)]
    with contextlib.ExitStack() as stack:
        costs = [f.custom(draw, stack.enter_context(started(site))) for site, draw in enumerate(draws)]
        return padmm.solve(padmm.Problem(minimize=sum(costs), subject_to={"grid": sum(draws) <= LIMIT}), **place)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--coordinator", metavar="HOST:PORT", help="runs the solve; the sites stay here")
    result = coordinate(coordinator=parser.parse_args().coordinator)
    print(result)
    print("price of capacity, by hour:", result.duals["grid"].round(3) + 0.0)
