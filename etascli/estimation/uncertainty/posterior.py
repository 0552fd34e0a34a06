"""The posterior of a fit's parameters, for catalogs so small that a normal interval misleads.

emcee (Foreman-Mackey et al. 2013) runs independent Metropolis–Hastings chains. Most proposals come from a t law that is
fitted to the posterior during the warm-up, and the others are short steps, which reach into its tails.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from etascli import progress
from etascli.arrays import Floats
from etascli.errors import InputError, NoAnswerError
from etascli.estimation.core import start
from etascli.estimation.core.likelihood import Likelihood
from etascli.estimation.results.fit import Fit
from etascli.estimation.results.inference import Posterior
from etascli.estimation.results.packing import pack
from etascli.estimation.uncertainty.mixing import effective_draws, r_hat
from etascli.io.writing.output import atomic_path
from etascli.model.parameters import log_scaled
from etascli.model.summation import Summation
from etascli.numerics.newton import Optimum

CHAINS, _STEPS, _WARM_UPS, MOST_BATCHES = 4, 200, 3, 60
# The usual demands (Vehtari et al. 2021), and the R-hat beyond which chains have surely not mixed.
ENOUGH_DRAWS, _MIXED, _UNMIXED = 400, 1.01, 1.05
# In the optimiser's units, in which 1 is a large change.
_PRIOR_SPREAD = 2.5
# Priors are centred on the first guess, but that of c on a usual value in days, since few events show it.
_USUAL_C = 0.003
_FREEDOM = 6
_MOST_PAIRS, _STORED = 5e7, 1000


class _Density:
    """The log of the posterior at the optimiser's points, up to a constant."""

    def __init__(self, likelihood: Likelihood) -> None:
        problem, names = likelihood.problem, likelihood.coordinates.free_names
        self._likelihood, self._centre = likelihood, start.from_data(likelihood)
        if "c" in names:
            self._centre[names.index("c")] = np.log(_USUAL_C) / likelihood.coordinates.scale[names.index("c")]
        flat = {"mu", "intercept", "kappa0"} | {
            n
            for n, is_linear in zip(likelihood.names, likelihood.background.is_linear, strict=False)
            if is_linear
        }
        self.precision = np.array([(name not in flat) / _PRIOR_SPREAD**2 for name in names])
        # The amplitude is the log of the branching ratio, whose own prior is flat.
        self._jacobian = np.array([name == "kappa0" and not problem.spec.signed for name in names], float)
        if problem.spec.triggers:
            t, x, y = (v[problem.observed.target_rows] for v in (problem.observed.sources.time, *problem.xy))
            self._sums = Summation(problem.triggering, t, x, y, "exact", 1)

    def __call__(self, point: Floats) -> float:
        likelihood, problem = self._likelihood, self._likelihood.problem
        if (likelihood.coordinates.constraints.slack(point) < 0).any():
            return -np.inf
        w = likelihood.coordinates.working(point)
        with np.errstate(all="ignore"):
            intensity = likelihood.background_at_targets(w)
            if problem.spec.triggers:
                shape = likelihood.shape(w)
                sums = self._sums.sums(shape, -problem.log_mass(shape).value, 0)
                intensity = intensity + likelihood.triggered_count(w).value * sums.value
            value = np.log(intensity).sum() - likelihood.integral(w).value
        value += self._jacobian @ point - self.precision @ (point - self._centre) ** 2 / 2
        return float(value) if np.isfinite(value) else -np.inf

    def priors(self) -> dict[str, str]:
        coordinates = self._likelihood.coordinates
        logged, found = log_scaled(self._likelihood.problem.spec), {}
        for name, centre, scale, precision in zip(
            coordinates.free_names, self._centre, coordinates.scale, self.precision, strict=True
        ):
            if not precision:
                found[name] = "flat in the branching ratio" if name == "kappa0" else "flat"
            elif name in logged:
                found[name] = (
                    f"log-normal, {np.exp(centre * scale):.2g} ×/ {np.exp(_PRIOR_SPREAD * scale):.2g}"
                )
            else:
                found[name] = f"normal, {centre * scale:.2g} ± {_PRIOR_SPREAD * scale:.2g}"
        return found


def _moves(centre: Floats, covariance: Floats) -> list[tuple[object, float]]:
    import emcee
    from scipy.stats import multivariate_t

    law = multivariate_t(centre, covariance, df=_FREEDOM, allow_singular=True)

    def afresh(points: Floats, rng: np.random.RandomState) -> tuple[Floats, Floats]:
        new = np.reshape(law.rvs(len(points), random_state=rng), points.shape)
        return new, law.logpdf(points) - law.logpdf(new)

    def nearby(points: Floats, rng: np.random.RandomState) -> tuple[Floats, Floats]:
        steps = rng.multivariate_normal(0 * centre, covariance * 4 / len(centre), len(points))
        return points + steps, np.zeros(len(points))

    return [(emcee.moves.MHMove(afresh), 0.7), (emcee.moves.MHMove(nearby), 0.3)]


@dataclass
class Sampling:
    """What `fit --posterior` asks for. It is called with the fit, which it gives a `posterior`."""

    path: str | Path
    seed: int

    def __call__(self, fit: Fit, likelihood: Likelihood, optimum: Optimum) -> None:
        problem, names = likelihood.problem, likelihood.coordinates.free_names
        if not names:
            raise InputError("--posterior needs a free parameter. Leave one out of --fix.")
        if problem.spec.triggers and not problem.summation.recursive and problem.summation.cost > _MOST_PAIRS:
            raise InputError(
                f"--posterior would take hours for {problem.n:,} events, and with so many the normal intervals hold. "
                "Omit it, or raise --mc."
            )
        density = _Density(likelihood)
        draws = self._draws(density, likelihood, optimum)
        r_hats, sizes = (
            {name: measure(draws[name]) for name in names} for measure in (r_hat, effective_draws)
        )
        if not (max(r_hats.values()) <= _UNMIXED and min(sizes.values()) >= ENOUGH_DRAWS):
            worst = min(sizes, key=sizes.__getitem__)
            raise NoAnswerError(
                f"--posterior: the chains have not mixed. {worst} has R-hat {r_hats[worst]:.3f} and "
                f"{sizes[worst]:.0f} effective draws. Hold it with --fix, or choose a simpler model."
            )
        every = max(draws[names[0]].size // _STORED, 1)
        fit.posterior = Posterior(
            median={name: float(np.median(draws[name])) for name in names},
            ci95={name: tuple(np.quantile(draws[name], [0.025, 0.975]).tolist()) for name in names},
            r_hat=r_hats,
            effective_draws=sizes,
            priors=density.priors(),
            draws={name: pack(values.ravel()[::every]) for name, values in draws.items()},
            seed=self.seed,
        )
        self._write(draws)

    def _draws(self, density: _Density, likelihood: Likelihood, optimum: Optimum) -> dict[str, Floats]:
        """Each parameter that varies, by chain and draw."""
        import emcee

        rng, coordinates = np.random.RandomState(self.seed % 2**32), likelihood.coordinates
        curvature, axes = np.linalg.eigh(np.diag(density.precision) - optimum.jet.hessian)
        centre, covariance = optimum.point, axes / np.maximum(curvature, _PRIOR_SPREAD**-2) @ axes.T
        # The chains start apart, so that R-hat can tell if they never meet.
        starts = [p for p in rng.multivariate_normal(centre, covariance, 50) if density(p) > -np.inf]
        state = emcee.State(np.array([*starts, *[centre] * CHAINS][:CHAINS]), random_state=rng.get_state())
        warm, kept = np.empty((0, len(centre))), list[list[dict[str, float]]]()
        for batch in range(_WARM_UPS + MOST_BATCHES):
            progress.update("Sampling the posterior, draw", batch * _STEPS * CHAINS)
            sampler = emcee.EnsembleSampler(CHAINS, len(centre), density, moves=_moves(centre, covariance))
            state = sampler.run_mcmc(state, _STEPS, skip_initial_state_check=True)
            points = sampler.get_chain()
            if batch < _WARM_UPS:
                warm = np.vstack([warm, points.reshape(-1, len(centre))])
                centre, covariance = warm.mean(axis=0), (3 * np.atleast_2d(np.cov(warm.T)) + covariance) / 4
                continue
            distinct, index = np.unique(points.reshape(-1, len(centre)), axis=0, return_inverse=True)
            values = [likelihood.values(coordinates.working(point)) for point in distinct]
            kept += [[values[k] for k in row] for row in index.reshape(_STEPS, CHAINS)]
            names = [name for name in values[0] if name not in likelihood.fixed]
            draws = {name: np.array([[each[name] for each in row] for row in kept]).T for name in names}
            if all(effective_draws(d) >= ENOUGH_DRAWS and r_hat(d) <= _MIXED for d in draws.values()):
                break
        return draws

    def _write(self, draws: dict[str, Floats]) -> None:
        """As the netCDF that `arviz.from_netcdf` reads."""
        import h5netcdf

        with atomic_path(self.path) as temporary, h5netcdf.File(temporary, "w") as file:
            file.attrs["etascli_posterior"] = self.seed
            group, shape = file.create_group("posterior"), next(iter(draws.values())).shape
            group.dimensions = dict(zip(("chain", "draw"), shape, strict=True))
            for name, size in zip(("chain", "draw"), shape, strict=True):
                group.create_variable(name, (name,), data=np.arange(size))
            for name, values in draws.items():
                group.create_variable(name.replace("/", "_"), ("chain", "draw"), data=values)
