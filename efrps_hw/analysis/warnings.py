"""Every reason to doubt a campaign's results, each with what to do about it."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from efrps_hw import allowances
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.status import Status
from efrps_hw.errors import printable, shown
from efrps_hw.experiment.filters import spin_warnings
from efrps_hw.forecast.bounds import bounds_of
from efrps_hw.forecast.trotter_error import trotter_error
from efrps_hw.measurement.copies.pooling import PATCHES, patch_warnings
from efrps_hw.measurement.drift import DRIFT, drift_warning
from efrps_hw.measurement.measured import Measured
from efrps_hw.planning.advice import REMEDIES, listed, noise_remedy
from efrps_hw.thermo.canonical import CanonicalPoint
from efrps_hw.thermo.check import Check
from efrps_hw.thermo.estimators.estimator import Judged
from efrps_hw.thermo.informative import symbol
from efrps_hw.thermo.microcanonical import Point
from efrps_hw.thermo.quantities import MORE_SHOTS, MORE_STATES
from efrps_hw.thermo.signal import Signal


def _places(points: Sequence[Point | CanonicalPoint]) -> str:
    energies = [(point.energy, point.tau) for point in points if isinstance(point, Point)]
    thermal = [point for point in points if isinstance(point, CanonicalPoint)]
    betas = list(dict.fromkeys(f"{p.beta:.3g} (T = {p.temperature:.3g})" for p in thermal))
    more = f" and {len(betas) - 3} more" * (len(betas) > 3)
    named = [listed(energies), f"beta = {', '.join(betas[:3])}{more}" * bool(betas)]
    return ", and at ".join(filter(None, named))


def _noise_remedy(campaign: Campaign) -> str:
    if campaign.request.noisy or campaign.backend.unknown_noise:
        return noise_remedy(campaign.request, campaign.store.design)
    if campaign.request.circuits:
        return "no noise is simulated, so lower evolution.step or use more states"
    return "no noise is simulated, so use more states"


def _remedy(campaign: Campaign, cause: str) -> tuple[str, str]:
    """What the cause is called, and what this campaign can do about it."""
    what, remedy = REMEDIES.get(cause, ("", ""))
    if cause == "checks":
        what = "What the self-checks found"
    if cause in ("noise", "checks"):
        remedy = _noise_remedy(campaign)
    if cause == "trotter" and campaign.store.design.order == 4:
        remedy = "lower evolution.step"
    return what, remedy


def _failed_on_spectrum(data: Measured) -> list[Check]:
    return [
        check for check in data.checks if not check.passed and check.name not in (DRIFT, PATCHES)
    ]


def _failed(check: Check) -> str:
    found = f"{check.measured:.3g} ± {check.error:.1g}"
    if check.name == "fit":
        return (
            f"χ² = {check.measured:.3g} from the best fit, where {check.expected:.3g} is expected"
        )
    if check.name == "bounds":
        return f"a share {found} of the states where there are none"
    if check.name == "mean":  # as a difference, whose digits a large constant cannot swallow
        return f"a mean that is off by {check.measured - check.expected:.3g} ± {check.error:.1g}"
    return f"a {check.name} of {found}, where H has {check.expected:.3g}"


def version_warnings(earlier: Path) -> list[str]:
    """Whether the results in this file, which are about to be rewritten, had other allowances."""
    try:
        results = json.loads(earlier.read_text("utf-8"))
        # Releases that recorded no version had the first if they had self-checks.
        version = results.get("allowances", int("checks" in results))
    except (OSError, ValueError, AttributeError):
        return []
    if version == allowances.VERSION:
        return []
    return [
        f"These results replace ones made with version {shown(version)} of the allowances for "
        f"errors and biases. This release has version {allowances.VERSION}, so the same data may "
        "give other error bars, biases and verdicts."
    ]


def data_warnings(campaign: Campaign, data: Measured, status: Status) -> list[str]:
    """What is wrong with the data as a whole."""
    experiment = campaign.experiment
    found = [*campaign.cautions, *spin_warnings(experiment.settings, experiment.spin_up)]
    if not status.complete:
        found.append(
            "The data are incomplete, and the error bars are those of what is there. "
            f"{status.advice}"
        )
    if data.pilot_only:
        found.append("Only the pilot has counts so far, so these are the pilot's values.")
    if data.lacks_calibration:
        found.append(
            "The readout calibration is missing or shows a qubit that cannot be read, so no "
            "counts can be corrected."
        )
    if data.survival and len(lost := np.unique(np.flatnonzero(data.survival.lost) // 2)):
        times = ", ".join(f"{k * campaign.store.design.time_step:.3g}" for k in lost[:6])
        found.append(
            f"The echo is lost in noise at t = {times}, so those times are cut, and the biases "
            "bound the effect; use more shots or a smaller tau."
        )
    found += [drift_warning(c) for c in data.checks if c.name == DRIFT and not c.passed]
    found += patch_warnings(data.copies)
    if failed := [_failed(check) for check in _failed_on_spectrum(data)]:
        found.append(
            f"A self-check fails: the measured spectrum has {', and '.join(failed)}. The biases "
            f"allow for that; {_noise_remedy(campaign)}."
        )
    for name in sorted(set(campaign.store.bit_orders) - set(campaign.store.confirmed_orders)):
        found.append(
            f"The bit order of the counts read as '{name}' is unconfirmed; ingest the check "
            "circuit's counts from the same source. If that is done, export again for another."
        )
    signal = data.source
    if (
        isinstance(signal, Signal)
        and signal.sample.spread
        and signal.sample.states < allowances.FEW_STATES
    ):
        basis = "the forecast" if signal.sample.states == 1 else "very few states"
        found.append(
            f"The spread between states rests on {basis}, so the error bars are wide and rough; "
            "use more samples."
        )
    if campaign.request.circuits:
        design = campaign.store.design
        if design.step > trotter_error(experiment.problem.hamiltonian).longest_step * 1.001:
            found.append(
                f"The Trotter step {design.step:g} is too long for its error to be estimated "
                "well; lower evolution.step."
            )
        unnamed = campaign.backend.unknown_noise and not campaign.request.noisy
        if unnamed and not design.mitigation.methods and not failed:
            found.append(
                "Nothing is mitigated and no device is named, so the biases hold only such noise "
                "as the self-checks can see; for hardware, name backend.device."
            )
    return found


def _bias_warnings(campaign: Campaign, judged: list[Judged], checks_failed: bool) -> list[str]:
    found = []
    for cause in sorted(set().union(*(each.causes for each in judged)) - {MORE_SHOTS, MORE_STATES}):
        if cause == "checks" or (cause == "noise" and checks_failed):
            continue  # the warning of the failed check has the same remedy
        what, remedy = _remedy(campaign, cause)
        places = _places([each.point for each in judged if cause in each.causes])
        found.append(f"{what} may bias the result beyond its error bar at {places}; {remedy}.")
    return found


def _against(unresolved: list[Judged]) -> str:
    """What would resolve these points, where random errors hide them."""
    causes = set().union(*(each.causes for each in unresolved))
    wanted = [f"more {name}" for name in (MORE_SHOTS, MORE_STATES) if name in causes]
    return f"; it needs {' and '.join(wanted)}" * bool(wanted)


def _empty_warnings(points: Sequence[Point | CanonicalPoint]) -> list[str]:
    """One warning for all values that are resolved, but whose bars say nothing."""
    by_places: dict[str, list[str]] = {}
    for name in dict.fromkeys(name for point in points for name in point.uninformative):
        places = _places([point for point in points if name in point.uninformative])
        by_places.setdefault(places, []).append(printable(symbol(name)))
    named = "; and for ".join(f"{', '.join(own)} at {places}" for places, own in by_places.items())
    return [f"The bar is too long to say anything for {named}."] if named else []


def point_warnings(campaign: Campaign, data: Measured, judged: list[Judged]) -> list[str]:
    """What is wrong at single energies and temperatures."""
    bounds = bounds_of(campaign.experiment.hamiltonian)
    points = [each.point for each in judged if isinstance(each.point, Point)]
    outside = [p for p in points if p.status != "ok" and not bounds.low <= p.energy <= bounds.high]
    inside = [each for each in judged if each.point not in outside]
    found = _bias_warnings(campaign, inside, bool(_failed_on_spectrum(data)))
    if places := _places([point for point in points if point.status != "ok"]):
        hidden = [j for j in inside if j.point.status != "ok" and isinstance(j.point, Point)]
        found.append(
            f"The weight at {places} cannot be told from zero, so it is unresolved"
            f"{_against(hidden)}."
        )
    if outside:
        found.append(
            f"The spectrum lies within {bounds.low:.6g} to {bounds.high:.6g}, away from "
            f"{_places(outside)}."
        )
    if cold := [j for j in judged if j.point.status != "ok" and not isinstance(j.point, Point)]:
        found.append(
            f"The data do not reach {_places([each.point for each in cold])} at every tau, so it "
            f"is unresolved there{_against(cold)}."
        )
    found += _empty_warnings([each.point for each in judged])
    thermal = [each.point for each in judged if isinstance(each.point, CanonicalPoint)]
    for aim in campaign.request.budget.aims:
        own: Sequence[Point | CanonicalPoint] = thermal if aim.thermal else points
        missed = zip(own, aim.misses(points, thermal), strict=True)
        if places := _places([point for point, miss in missed if miss > 1]):
            found.append(
                f"The target {aim.key} = {aim.error:g} is not met at {places}; it needs another "
                "round, a higher cap, or smaller systematic errors."
            )
    for name, target in campaign.request.budget.targets.items():
        errors = [(point, getattr(point, f"{name}_error") or np.inf) for point in points]
        if places := _places([point for point, error in errors if error > target]):
            found.append(
                f"The target {name}_error = {target:g} is not met at {places}; it needs another "
                "round, a higher cap or more states."
            )
    return found
