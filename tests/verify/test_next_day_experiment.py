"""CSEP's next-day experiment in California, replayed on the revised catalog, which CSEP's models had not.

Every day with a target is forecast, and one quiet day in 20 stands for the rest.
"""

import numpy as np
import pandas as pd

import etascli
from etascli.catalog.clock import parse_time
from etascli.evaluation.backtest.result import grid_score
from etascli.forecasting.job import run_plan
from etascli.forecasting.options import Job
from etascli.forecasting.plan import Plan
from etascli.geometry.grid import Grid

BEST, QUIET = "ETAS_HW_K3_AVERAGE_Md3", 20


def cell_keys(x, y):
    return np.floor(10 * np.asarray(x) + 1e-6) * 1000 + np.floor(10 * np.asarray(y) + 1e-6)


def replayed(shared, fit, catalog, days):
    """Our score and expected events on some of the days, with the number of days that each stands for."""
    cells, targets = (pd.read_csv(shared / f"data/csep_next_day/{name}.csv") for name in ("cells", "targets"))
    grid, model, rows = Grid(fit.selection.to_region(), 0.1), fit.to_model(), {}
    keys, shares = pd.Index(cell_keys(*grid.bounds()[::2])), model.density.in_cells(grid)
    tested, dates = keys.isin(cell_keys(cells.longitude, cells.latitude)), targets.time.str[:10]
    busy = days.isin(dates)
    for day in [*days[busy], *days[~busy][QUIET // 2 :: QUIET]]:
        job = Job(at=day, days=(1,), simulations=100, seed=1)
        plan = Plan(fit, catalog.before(parse_time(day, True, "")), job)
        due, came = run_plan(plan, grid, shares=shares).rates.expected[0], targets[dates == day]
        lows = 3.95 + np.floor(10 * (came.magnitude - 3.95) + 1e-6) / 10
        cell, low = np.unique([keys.get_indexer(cell_keys(came.longitude, came.latitude)), lows], axis=1)
        hit = due[cell.astype(int)] * (plan.law.survival(low) - plan.law.survival(low + 0.1))
        total = due[tested].sum() * plan.law.survival(3.95)
        rows[day] = grid_score(total, hit), total, len(came)
    return pd.DataFrame(rows, ["score", "expected", "n"]).T


def against(theirs, name, ours):
    """Our gain per event over HKJ on a model's days, that model's, our expected events, and the targets."""
    scores = theirs.pivot(index="date", columns="model", values="log_likelihood").dropna(subset=[name])
    ours = ours[ours.index.isin(scores.index)]
    busy, quiet = ours[ours.n > 0], ours[ours.n == 0]
    score, expected, n = busy.sum() + quiet.mean() * (len(scores) - len(busy))
    gains = (np.array([score, scores[name].sum()]) - scores["HKJ"].sum()) / n
    print(f"{name}: {len(scores)} days, {n:.0f} targets, {expected:.0f} expected; gains {gains.round(3)}")
    return gains


def test_the_forecasts_gain_more_than_csep_s_models(shared):
    theirs = pd.read_csv(shared / "data/csep_next_day/daily_scores.csv.gz")
    catalog, gains = etascli.read_catalog(shared / "data/benchmark/ComCat_25.csv.gz"), {}
    for first, models in (
        theirs[theirs.model != "HKJ"].groupby("model").date.min().reset_index().groupby("date")
    ):
        region = shared / "data/benchmark/ComCat_25.geojson"
        fit = etascli.fit(catalog, mc=2.5, start="1981-01-01", end=first, region=region)
        days = pd.Index(sorted({*theirs.date[theirs.model.isin(models.model)]}))
        ours = replayed(shared, fit, catalog, days)
        gains |= {name: against(theirs, name, ours) for name in models.model}
    assert gains[BEST][0] >= gains[BEST][1] + 0.2
    assert all(ours > other for ours, other in gains.values())
