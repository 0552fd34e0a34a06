"""Sums with exponential time kernels, which a recursion gives in linear time, and thinning under them."""

import math

import numpy as np

from etascli.arrays import Bools, Floats, Ints
from etascli.numerics.jit import compiled
from etascli.numerics.pairs import Form, Sources, new_sums


def recursive_sums(sources: Sources, form: Form, t: Floats, order: int) -> Floats:
    """What `pairs.exact_sums` gives, for an exponential time kernel and no distance."""
    by_time = np.argsort(t, kind="stable")
    out = new_sums(len(t), sources, form, order)
    features = np.column_stack([np.ones(len(sources.time)), np.zeros(len(sources.time)), sources.covariates])
    _recurse(sources.time, np.exp(sources.log_peak), features, form.rate, t[by_time], out)
    result = np.empty_like(out)
    result[by_time] = out
    return result


@compiled
def _recurse(time: Floats, weight: Floats, features: Floats, rate: float, t: Floats, out: Floats) -> None:
    """`state` holds the sums at the time `now`, in its upper triangle. Feature 1 is rate · lag."""
    side, i, j = features.shape[1], 0, 0
    state, now = np.zeros((side, side)), time[0] if len(time) else 0.0
    while i < len(t):
        arrives = j < len(time) and time[j] < t[i]
        step = max(rate * ((time[j] if arrives else t[i]) - now), 0.0)
        now = max(now, time[j] if arrives else t[i])
        state[1, 1] += step * (2 * state[0, 1] + step * state[0, 0])
        state[0, 1] += step * state[0, 0]
        for b in range(2, side):
            state[1, b] += step * state[0, b]
        fade, column = math.exp(-step), 0
        for a in range(side):
            for b in range(a, side):
                state[a, b] *= fade
                if arrives:
                    state[a, b] += weight[j] * features[j, a] * features[j, b]
                elif column < out.shape[1]:
                    out[i, column] = state[a, b]
                column += 1
        j, i = (j + 1, i) if arrives else (j, i + 1)


def as_exponentials(offset: float, power: float, rate: float, span: float) -> tuple[Floats, Floats]:
    """Amplitudes and rates whose sum is (1 + u / offset)^−power · exp(−rate · u) for u up to `span`.

    It is the trapezoid rule in log s for Γ(p)^−1 ∫ s^(p−1) exp(−s (1 + u / offset)) ds, to about 1e-10.
    """
    if power == 0:
        return np.ones(1), np.full(1, max(rate, 1e-100))  # the integrals divide by it
    step = 0.35 / math.sqrt(max(power / 2, 1.0))
    log_s = np.arange(math.log(1e-11 * offset / (span + offset)), math.log(40 + 4 * power), step)
    amplitudes = step * np.exp(power * log_s - np.exp(log_s) - math.lgamma(power))
    amplitudes[0] /= -math.expm1(-power * step)  # the slower terms are all constant, and sum as a series
    return amplitudes, np.exp(log_s) / offset + rate


def rate_and_count(
    time: Floats, weight: Floats, amplitudes: Floats, rates: Floats, t: Floats, age: Floats | None = None
) -> tuple[Floats, Floats]:
    """Σ_j weight_j Σ_k amplitude_k exp(−rate_k (t − time_j + age_j)) at the sorted `t`, and its integral from t[0]."""
    age = np.zeros(len(time)) if age is None else age
    rate, count = _rate_and_count(time, age, weight, amplitudes, rates, t)
    return rate, np.cumsum(count)


@compiled
def _rate_and_count(
    time: Floats, age: Floats, weight: Floats, amplitudes: Floats, rates: Floats, t: Floats
) -> tuple[Floats, Floats]:
    state, rate, count = np.zeros(len(rates)), np.zeros(len(t)), np.zeros(len(t))
    i, j, since = 0, 0, 0.0
    now = time[0] if len(time) else 0.0
    while i < len(t):
        arrives = j < len(time) and time[j] < t[i]
        step = (time[j] if arrives else t[i]) - now
        value = 0.0
        for k in range(len(rates)):
            if step > 0:
                lost = -state[k] * math.expm1(-rates[k] * step)
                since += lost / rates[k]
                state[k] -= lost
            value += state[k]
            if arrives:
                state[k] += weight[j] * amplitudes[k] * (math.exp(-rates[k] * age[j]) if age[j] > 0 else 1.0)
        now += max(step, 0.0)
        if arrives:
            j += 1
        else:
            rate[i], count[i], since = value, since if i else 0.0, 0.0
            i += 1
    return rate, count


@compiled
def rate_and_count_by_rate(time: Floats, weight: Floats, rates: Floats, t: Floats) -> Floats:
    """`rate_and_count` for each of the rates alone, with an amplitude of 1: both, by rate and time."""
    out = np.empty((2, len(rates), len(t)))
    for k in range(len(rates)):
        i, j, state, count = 0, 0, 0.0, 0.0
        now = time[0] if len(time) else 0.0
        while i < len(t):
            arrives = j < len(time) and time[j] < t[i]
            step = max((time[j] if arrives else t[i]) - now, 0.0)
            lost = -state * math.expm1(-rates[k] * step)
            state, now = state - lost, now + step
            count += lost / rates[k] if i else 0.0
            if arrives:
                state += weight[j]
                j += 1
            else:
                out[0, k, i], out[1, k, i] = state, count
                i += 1
    return out


def below_zero(
    depth: Floats, length: Floats, level: Floats, decay: float, density: Floats, area: Floats
) -> tuple[Floats, Floats]:
    """How much of a self-correcting intensity lies below zero, and the derivatives of that.

    In interval k the intensity at node g is level_k · density_g − depth_k · exp(−decay · u). Returns, for
    each interval, the negative part's integral and its derivatives in depth, level and log decay; and for
    each node the derivative of the total in its density.
    """
    order = np.argsort(density)
    ranked = np.maximum(density[order], 1e-300)
    by_interval, by_node = _below_zero(depth, length, level, decay, ranked, np.log(ranked), area[order])
    return by_interval, by_node[np.argsort(order)]


@compiled
def _below_zero(
    depth: Floats, length: Floats, level: Floats, decay: float, density: Floats, logs: Floats, area: Floats
) -> tuple[Floats, Floats]:
    by_interval, by_node = np.zeros((len(depth), 4)), np.zeros(len(density))
    for k in range(len(depth)):
        if depth[k] <= max(level[k], 0.0) * density[0]:
            continue
        log_ratio = math.log(depth[k] / max(level[k], 1e-300))
        faded = math.exp(-decay * length[k])
        for g in range(len(density)):
            if logs[g] >= log_ratio:
                break
            # The intensity is negative for a time u, by when the correction has faded to `left`.
            u = min((log_ratio - logs[g]) / decay, length[k])
            left = max(level[k] * density[g] / depth[k], faded)
            held = (1 - left) / decay
            by_interval[k, 0] += area[g] * (depth[k] * held - level[k] * density[g] * u)
            by_interval[k, 1] += area[g] * held
            by_interval[k, 2] -= area[g] * density[g] * u
            by_interval[k, 3] -= area[g] * depth[k] * (held - u * left)
            by_node[g] -= area[g] * level[k] * u
    return by_interval, by_node


@compiled
def inhibit(time: Floats, replicate: Ints, room: Floats, jump: Floats, decay: float, keep: Bools) -> None:
    """Keep each candidate whose `room` outweighs the decayed, negative `jump`s of those kept before it.

    Candidates are sorted by replicate and then by time.
    """
    level = 0.0
    for i in range(len(time)):
        same = i > 0 and replicate[i] == replicate[i - 1]
        level = level * math.exp(-decay * (time[i] - time[i - 1])) if same else 0.0
        keep[i] = room[i] + level > 0
        if keep[i]:
            level += jump[i]


@compiled
def thin(
    draws: Floats,
    base: Floats,
    peak: float,
    area: float,
    noise: int,
    in_exponent: bool,
    jump: Floats,
    decay: float,
    duration: float,
    state: Floats,
    time: Floats,
    keep: Bools,
) -> None:
    """Lewis and Shedler's thinning under a bound that is renewed at each candidate.

    The rows of `draws` are each candidate's exponential wait, its uniform chance, its uniform share of
    1 / t, and the weight of that noise. `base` is its background intensity, at most `peak`. `noise` is 0
    for none, 1 for uniform and 2 for parity. `state` carries the time, the triggered intensity and the
    count from one call to the next.
    """
    t, level, count = state[0], state[1], int(state[2])
    for i in range(len(base)):
        # The noise's ceiling and the triggered level only fall until the next event, so the bound holds.
        most = 1.0 / max(t, 1.0) if noise == 1 else 2.0 * (count % 2) / t if noise == 2 and count else 0.0
        bound = (peak * math.exp(most) if in_exponent else peak + most) + max(level, 0.0)
        wait = draws[0, i] / (bound * area)
        t += wait
        if not t < duration:
            break
        if level != 0.0:
            level *= math.exp(-decay * wait)
        z = min(draws[2, i] / t, 1.0) * draws[3, i] if noise == 1 else 2.0 * (count % 2) / t * (noise == 2)
        if draws[1, i] * bound < (base[i] * math.exp(z) if in_exponent else base[i] + z) + level:
            time[i], keep[i] = t, True
            level += jump[i]
            count += 1
    state[0], state[1], state[2] = t, level, count
