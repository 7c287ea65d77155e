"""Further rounds: a pilot, top-ups towards a target error, and a raised budget."""

from dataclasses import replace

import numpy as np

from efrps_hw import limits
from efrps_hw.measurement.design import PILOT_STATES
from efrps_hw.measurement.goals import Goals, point_goal
from efrps_hw.measurement.layout import Layout
from efrps_hw.measurement.prices import Spent
from efrps_hw.measurement.workload import Workload, shot_noise
from efrps_hw.planning import equal_shots, spending
from efrps_hw.thermo.estimators.fourier_sum import FourierSum
from efrps_hw.thermo.kernels import window_kernel
from efrps_hw.thermo.microcanonical import linearise
from efrps_hw.thermo.quantities import estimates, weight_of
from efrps_hw.thermo.signal import Signal

_LEAST_PILOT_STATES, _PILOT_CIRCUIT_SHOTS = 8, 8
# No round more than multiplies the shots by this, so that each rests on enough data.
_GROWTH = 6.0
# Aim a little past the target, or rounds would creep up on it for ever.
_MARGIN = 0.97


def pilot(workload: Workload, shots: np.ndarray) -> tuple[Workload, np.ndarray] | None:
    """A pilot and its shots, if there is a target and a pilot is cheap beside the rest."""
    request, design = workload.request, workload.design
    fraction = request.budget.pilot
    if not (fraction and request.budget.targets):
        return None
    # States help a pilot only while each of their circuits gets a few shots.
    each = workload.base_circuits.sum() / design.samples * _PILOT_CIRCUIT_SHOTS
    states = min(max(int(fraction * shots.sum() / each), _LEAST_PILOT_STATES), PILOT_STATES)
    fewer = replace(design, samples=min(design.samples, states))
    small = replace(workload, layout=Layout(request.problem, fewer))
    first = np.maximum(np.floor(shots * fraction), small.least_shots)
    if request.equal_shots:
        first = equal_shots.levelled(small, first, to_targets=False)
    spent = spending.bill(small, first, levelled=request.equal_shots)
    dear = first.sum() > 3 * fraction * shots.sum() or small.money(
        first
    ) > 3 * fraction * workload.money(shots)
    return None if dear or not spending.affordable(workload, shots, spent) else (small, first)


def _measured(workload: Workload, signal: Signal) -> tuple[Workload, np.ndarray, np.ndarray]:
    """The workload about the measured values, with the errors seen and their part from shots."""
    problem = workload.request.problem
    traces = FourierSum(signal, problem.facts)
    goals, seen, from_shots = [], [], []
    for energy, window in problem.points:
        kernel = window_kernel(window, energy)
        means = traces.means(kernel)
        weight = weight_of(traces, kernel, means)
        resolved, error = weight.resolved, np.hypot(weight.estimate.error, weight.estimate.bias)
        if not resolved:  # the forecast, scaled down to what the data still allow
            most = max(means[0, 0], 0) + 2 * error
            means = problem.forecast.levels.means(kernel)
            means = means * min(1.0, most / max(means[0, 0], 1e-300))
        goals.append(point_goal(problem, energy, window, means))
        goal = goals[-1]
        errors = traces.errors(kernel, goal.gradients)
        if resolved:  # a target is for the error as reported, which is wider than the linear one
            found = linearise(means, energy, window, problem.meaning)
            reported = estimates(traces, kernel, {name: found[name] for name in goal.names})
            seen.append(np.array([each.error for each in reported.values()]))
            from_shots.append(errors.from_shots * seen[-1] / np.maximum(errors.standard, 1e-300))
        else:
            seen.append(np.maximum(errors.standard, goal.units))
            from_shots.append(seen[-1])
    about = replace(workload, goals=Goals(problem, goals))
    return about, np.concatenate(seen), np.concatenate(from_shots)


def after_pilot(workload: Workload, signal: Signal, spent: Spent) -> np.ndarray:
    """The main round, sized by the pilot's values."""
    about = _measured(workload, signal)[0]
    wanted = spending.for_target(
        about, spending.target_errors(about), about.least_shots, about.state_variances
    )
    # Too many shots cannot be taken back, so where a top-up costs nothing extra, aim low.
    charged = about.request.prices and about.request.prices.circuit
    most = min(1.0 if charged else 0.85, _GROWTH * spending.spend(workload).sum() / wanted.sum())
    return spending.fill(
        wanted, about.least_shots, lambda s: spending.affordable(about, s, spent), most
    )


def top_up(
    workload: Workload, signal: Signal, have: np.ndarray, spent: Spent
) -> tuple[Workload, np.ndarray] | None:
    """More shots, and more states if they are free; or None at the target or the cap."""
    about, seen, from_shots = _measured(workload, signal)
    targets = spending.target_errors(about)
    if np.all(seen <= targets):
        return None
    # Beside shot noise the spread is seen only roughly. It overrules the forecast where it
    # stands out, and what is left of the error is put down to shots.
    doubt = 3 * from_shots**2 * np.sqrt(2 / about.design.samples)
    excess = seen**2 - from_shots**2
    state_variances = np.maximum(
        excess - doubt, np.minimum(about.state_variances, np.minimum(excess, 0.6 * targets**2))
    )
    from_shots = np.sqrt(np.maximum(seen**2 - state_variances, 0))
    room = 2 * about.base_circuits.sum() <= limits.MAX_CIRCUITS
    if np.any(state_variances > 0.6 * targets**2) and not about.request.choices.samples and room:
        design = replace(about.design, samples=2 * about.design.samples)
        about = replace(about, layout=Layout(about.request.problem, design))
        state_variances, least = (
            state_variances / 2,
            2 * have,
        )  # the new states get as many shots as the old
    elif np.all((state_variances > targets**2)[seen > targets]):
        return None
    else:
        least = have
    if not spending.affordable(about, least, spent):
        return None
    # The measured shot noise calibrates the model of it.
    model = np.sqrt(shot_noise(about.shot_variances, have))
    ratio = np.clip(model / np.maximum(from_shots, 1e-100), 0.2, 5)
    aims = np.where(state_variances > targets**2, np.inf, _MARGIN * targets * ratio)
    wanted = least
    if np.isfinite(aims).any():
        wanted = spending.for_target(about, aims, least, state_variances * ratio**2)
    most = min(1.0, _GROWTH * least.sum() / wanted.sum())
    step = about.base_circuits * about.request.limits.min_shots
    wanted = np.where(wanted > least, np.maximum(wanted, least + step), least)
    shots = spending.fill(wanted, least, lambda s: spending.affordable(about, s, spent), most)
    return (about, shots) if shots.sum() > 1.002 * have.sum() else None
