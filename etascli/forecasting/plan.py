"""What a forecast is asked, checked and prepared for its runs."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from etascli.catalog.events import Catalog
from etascli.catalog.large_events import least_mainshock
from etascli.catalog.series import Series
from etascli.errors import InputError, NoAnswerError
from etascli.estimation.results.fit import Fit
from etascli.estimation.traces import matched
from etascli.forecasting import cautions, magnitudes
from etascli.forecasting import constants as const
from etascli.forecasting.carried import Carried, with_ruptures
from etascli.forecasting.draws import PosteriorSampler, Sampler, draw_parameters, has_rate
from etascli.forecasting.future import future_series
from etascli.forecasting.generic import (
    holds_one_sequence,
    in_place_of,
    rise_for,
    without_fit,
)
from etascli.forecasting.options import MAX_EVENTS, Job
from etascli.forecasting.origin import find_origin
from etascli.forecasting.result import Draws
from etascli.forecasting.runs import group_sizes
from etascli.forecasting.sequences import regimes
from etascli.forecasting.sequences.history import History
from etascli.forecasting.sequences.regional_level import recent_level
from etascli.forecasting.sequences.update import Update
from etascli.forecasting.sequences.zones import under_way
from etascli.forecasting.subregion import narrowed
from etascli.forecasting.tables import Group, Tables
from etascli.model.etas import EtasModel
from etascli.model.rupture_kernel import Trace
from etascli.simulation.process import seed_or_fresh

_MAX_COUNTS = 1e8  # runs × horizons × magnitudes
_LAST_DATE = 2_932_896  # 9999-12-31
_AS_FITTED = "Such a forecast can be a hundred times too high. Omit --no-update."
_REPLACED = (
    "The forecast uses the generic prior in its place, and is of aftershocks alone. "
    "Fit some years before the mainshock, or use the fit as it is with --no-update."
)


class Plan:
    """A forecast whose input has been checked, ready for `job.run_plan`. `series` holds values for its time.

    A `generic` fit is no fit, but the generic model. `counted` is the domain in whose region events count.
    """

    def __init__(
        self,
        fit: Fit,
        catalog: Catalog,
        job: Job,
        series: Mapping[str, Series] | None = None,
        reread: Callable[[str], Series] | None = None,
        *,
        generic: bool = False,
        carried: Carried | None = None,
    ) -> None:
        if not fit.converged:
            raise NoAnswerError("The fit did not converge, so it cannot forecast. Fit a simpler model.")
        self.seed, self._series, self._reread = seed_or_fresh(job.seed), series or {}, reread
        self._carried = carried = carried or Carried(self.seed)
        self.origin = find_origin(fit, catalog, job.at, carried)
        mc = fit.selection.mc
        threshold = least_mainshock(mc) if job.sequence_magnitude is None else job.sequence_magnitude
        if threshold < mc + 0.5:
            raise InputError(
                f"--sequence-magnitude {threshold:g} is too near Mc = {mc:g}. Give {mc + 0.5:g} or more."
            )
        self._doubts = without_fit(self.origin.warnings) if generic else list(self.origin.warnings)
        if fresh := not generic and holds_one_sequence(fit, self.origin, threshold):
            self._doubts.append(
                "The fit holds one fresh sequence and no quiet time, so it knows neither the background nor how the "
                f"sequence will die away. {_AS_FITTED if job.no_update else _REPLACED}"
            )
            if not job.no_update:
                fit = in_place_of(fit, regimes.REGIMES[job.regime_name].above(mc))
                generic, self._series, job = True, {}, replace(job, future={})
        self.fit, self.generic = fit, generic
        self.doubtful = not generic and (fresh or bool(cautions.triggering_warnings(fit)))
        self.law = magnitudes.magnitude_law(fit, self.origin, job.b_value, job.max_magnitude)
        self._fitted, self.learnt = carried.get(("model", generic), fit.to_model), list[str]()
        self.marks = carried.get(
            ("marks", generic), lambda: fit.marks.to_catalog(fit.selection) if fit.marks else None
        )
        self._xy = self.origin.observed.xy if fit.model.spatial else self._fitted.places(self.origin.sources)
        if job.rupture_traces:
            self._trace(job.rupture_traces)
        self._ask(job)
        self.update = None if job.no_update else self._learn(threshold)

    def _trace(self, traces: Sequence[Trace]) -> None:
        if (model := with_ruptures(self._fitted)) is None or model.region is None:
            raise InputError(
                "--rupture-traces needs longitude and latitude, and a space kernel of finite mass. Omit it, or fit "
                "with --ruptures."
            )
        traces, self.learnt = matched(traces, self.origin.sources, model.region)
        self._fitted = with_ruptures(model, traces) or model

    def _learn(self, threshold: float) -> Update | None:
        """The update, or None where nothing is under way or the model has no aftershocks."""
        fit, origin, job, sources = self.fit, self.origin, self.job, self.origin.sources
        if not fit.model.triggers or fit.values["kappa0"] <= 0 or not len(sources):
            return None
        history = History(
            with_ruptures(self.model) or self.model, self.law, sources, self._xy, origin.observed.in_region,
            fit.selection.window[0], origin.known, float(self.model.rate_steps(*self.window).values[0]),
            job.regime and job.regime_name, threshold, rise_for(fit.selection, fit.automatic), origin.observed.local_mc,
            self._carried,
        )  # fmt: skip
        (zones, notes), trusted = under_way(history), not (self.generic or self.doubtful)
        self.learnt += notes
        if not zones and notes and self.generic:
            raise InputError(f"{notes[0]} Without a fit there is nothing else to forecast. Mend the catalog.")
        if not zones:
            return None
        level = recent_level(history, self._fitted, origin.observed) if trusted else (0.0, 0.0)
        return Update(history, zones, level, trusted=trusted)

    def _ask(self, job: Job) -> None:
        """Settle what depends on the horizons, the magnitudes and the region."""
        fit, self.job = self.fit, job
        self.days = tuple(sorted({float(days) for days in job.days}))
        self.ends = self.origin.at + np.array(self.days)
        if self.ends[0] - self.origin.at < 1e-9 or (fit.selection.dated and self.ends[-1] > _LAST_DATE):
            raise InputError("--days: a forecast must end after --at, and before the year 10000. Change it.")
        self.window = self.origin.known, float(self.ends[-1])
        start, end = fit.selection.window
        unknown = self.origin.at - self.origin.known
        if not self.generic and fit.n_events / (end - start) * unknown > job.max_events:
            raise InputError(
                f"The catalog ends {unknown:,.0f} days before --at, which is too long to simulate. Update it, forecast "
                "from its end, or raise --max-events."
            )
        self.thresholds = magnitudes.thresholds(self.law, job.magnitudes)
        if job.simulations * len(self.days) * len(self.thresholds) > _MAX_COUNTS:
            raise InputError(
                "That many --simulations, --days and --magnitudes would not fit in memory. Ask fewer."
            )
        self.future = future_series(fit, self.window, self._series, job.future, self._reread)
        self.model: EtasModel = replace(self._fitted.all_recorded(), series=self.future.series)
        with np.errstate(over="ignore"):
            if not np.isfinite(self.model.rate_steps(*self.window)[1]).all():
                raise InputError("These values of the series make the background rate infinite. Check them.")
        of_cut, self.notes = magnitudes.cut_effects(self.law, self.origin, self.thresholds)
        self.ratio, self._tamed, of_explosion = self._carried.get(
            ("ratio", self.generic, self.law, self.days[-1]),
            lambda: cautions.branching(self.model, self.law, job, self.marks),
        )
        self.counted, self.warnings = (
            fit.selection,
            [*self._doubts, *of_cut, *of_explosion, *self.future.warnings],
        )
        if job.region is not None:
            if not fit.model.spatial:
                raise InputError("--region needs places, and a temporal model forecasts none. Omit it.")
            self.counted, of_part = narrowed(fit.selection, job.region)
            self.warnings += of_part

    def asking(self, job: Job, series: Mapping[str, Series] | None = None) -> Plan:
        """The same origin and sequences, for other horizons, magnitudes, series or another region."""
        other = copy.copy(self)
        other._series = {**self._series, **(series or {})}
        other._ask(job)
        return other

    def groups(self) -> tuple[list[Group], Draws]:
        """The parameters, magnitude law and sequences of each group of runs."""
        # Only a series can make a draw impossible at one time and not at another.
        key = "draws", self.generic, self.job.simulations, self.law, self.fit.model.drivers and self.window
        groups, record = self._carried.get(key, self._regional_groups)
        groups, record = list(groups), copy.copy(record)
        rng = None if self.job.fixed_parameters else np.random.default_rng([self.seed, 2])
        update, zones = self.update, self.update.zones if self.update else []
        drawn = [zone.draw(len(groups), rng) for zone in zones]
        record.count = len(groups) if zones and rng else record.count
        for k, group in enumerate(groups):
            theta = update.at_recent_level(group.parameters, rng) if update else group.parameters
            theta = theta | {"kappa0": theta["kappa0"] * self._tamed} if self._tamed < 1 else theta
            groups[k] = replace(group, parameters=theta, zones=[each[k] for each in drawn])
        return groups, record

    def _regional_groups(self) -> tuple[list[Group], Draws]:
        fit, sizes = self.fit, group_sizes(self.job.simulations)
        if self.job.fixed_parameters or self.generic:
            return [Group(fit.values, self.law, runs) for runs in sizes], Draws(count=0, drawn=[], held={})
        rng = np.random.default_rng(self._carried.seed)
        fitted = self.origin.sources.take(np.arange(self.origin.n_fitted))
        sampler = (
            PosteriorSampler(fit, fit.posterior)
            if fit.posterior
            else Sampler(fit, self._fitted, fitted, self.origin.known)
        )
        sets, record = draw_parameters(sampler, fit, len(sizes), rng, self._is_possible)
        b_value, spread = fit.derived.get("b_value"), 0.0
        if self.job.b_value is None and b_value is not None and b_value.se:
            spread = b_value.se / b_value.value
            record.drawn.append("b_value")
        else:
            record.held["b_value"] = "fixed"
        drawn = self.law.b_value * rng.lognormal(0, spread, len(sizes))
        laws = [replace(self.law, b_value=b) for b in drawn.tolist()]
        return [Group(*each) for each in zip(sets, laws, sizes, strict=True)], record

    def _is_possible(self, theta: dict[str, float]) -> bool:
        """A rupture takes the whole mass of the round kernel, so that must be finite."""
        is_finite = not self.model.spec.ruptures or math.isfinite(self.model.space_kernel.total(theta))
        return is_finite and has_rate(replace(self.model, parameters=theta), self.window)

    def whole(self) -> float | None:
        """The magnitude from which every event is simulated, where the zones would hold too many from Mc."""
        days = self.window[1] - self.window[0]
        due = sum(z.posterior.weight @ z.ahead(days) for z in self.update.zones) if self.update else 0.0
        if due < max(self.job.max_events, MAX_EVENTS) / 10:
            return None
        whole = float(self.law.quantile(np.full(1, 1 - const.WHOLE_EVENTS / due))[0])
        return max(math.floor(10 * whole + 1e-6) / 10, self.law.mc)

    def tables(self, first: Group) -> Tables:
        with np.errstate(all="ignore"):
            known = self.origin.sources, self._xy, self.marks
            return Tables(self.model, *known, self.window, self.update, self.whole(), first)
