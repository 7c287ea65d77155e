"""All that is rigorously known of a spectrum without solving it."""

import numpy as np

from efrps_hw.errors import InputError, shown
from efrps_hw.forecast.bounds import CLUSTER_QUBITS, bounds_of
from efrps_hw.forecast.largest_entropy import largest_entropy
from efrps_hw.forecast.moments import exact_moments
from efrps_hw.forecast.overlapping_bounds import overlapping_bounds
from efrps_hw.forecast.spectrum import Forecast
from efrps_hw.models.pauli import PauliSum, multiply
from efrps_hw.models.symmetry import reversing_string
from efrps_hw.thermo.bounds import SpectralBounds
from efrps_hw.thermo.facts import ExactFacts
from efrps_hw.thermo.traces import Levels

_NODES = 1025


def exact_facts(
    forecast: Forecast, observables: int, most_moments: int, given: tuple[float, float] | None
) -> ExactFacts:
    """The facts for the forecast's H, its filter, and its first so many `observables`.

    Args:
        most_moments: The most that may be used. With none, the tails are not bounded either.
        given: The user's own bounds on the spectrum within the filter.
    """
    hamiltonian, operators = forecast.hamiltonian, forecast.observables[:observables]
    bounds = overlapping_bounds(hamiltonian)
    moments = [exact_moments(hamiltonian, o, forecast.filter) for o in (None, *operators)]
    string = None if forecast.filter else reversing_string(hamiltonian)
    low, high = bounds.low, bounds.high
    if given:
        _require_possible(given, moments[0], bounds)
        low, high = max(low, given[0]), min(high, given[1])
    if string:
        reach = min(bounds.mean - low, high - bounds.mean)
        low, high = bounds.mean - reach, bounds.mean + reach
    kept = slice(None if most_moments else 0)
    return ExactFacts(
        bounds=SpectralBounds(
            low, high, bounds.mean, bounds.deviation, bounds.rates[kept], bounds.log_moments[kept]
        ),
        fraction=forecast.fraction,
        sharp=forecast.filter is None or forecast.filter.sharp,
        moments=tuple(each[: most_moments + 1] for each in moments),
        ranges=tuple(_range(operator, hamiltonian.qubits) for operator in operators),
        given=given is not None,
        mirrored=string is not None,
        parities=tuple(
            frozenset(1 - 2 * bool(multiply(string or (0, 0), p)[1].imag) for p, _ in o.terms)
            for o in operators
        ),
    )


def _range(operator: PauliSum, qubits: int) -> tuple[float, float]:
    """Bounds on an observable's values."""
    bounds = bounds_of(operator) if qubits > CLUSTER_QUBITS else overlapping_bounds(operator)
    return bounds.low, bounds.high


def _require_possible(
    given: tuple[float, float], moments: np.ndarray, bounds: SpectralBounds
) -> None:
    """Refuse bounds that the moments refute. A spectrum reaches at least as far as the nodes of
    its Gaussian quadrature, which are the eigenvalues of x among the lowest polynomials."""
    from scipy.linalg import hankel

    size = len(moments) // 2
    gram, shifted = (
        hankel(moments[k : k + size], moments[k + size - 1 : k + 2 * size - 1]) for k in (0, 1)
    )
    norms, vectors = np.linalg.eigh(gram)
    basis = vectors[:, norms > 1e-9] / np.sqrt(norms[norms > 1e-9])
    nodes = bounds.mean + bounds.deviation * np.linalg.eigvalsh(basis.T @ shifted @ basis)
    slack = 1e-6 * bounds.deviation
    if given[0] > nodes[0] + slack or given[1] < nodes[-1] - slack:
        raise InputError(
            f"model.bounds: {shown(list(given))} cannot hold, since the moments of H put levels at "
            f"or beyond {nodes[0]:.6g} and {nodes[-1]:.6g}; give bounds on the total energy, with "
            "the constant of H."
        )


def likely_spectrum(forecast: Forecast, facts: ExactFacts) -> Levels:
    """The spectrum of largest entropy among those that the facts allow. Each observable is the
    polynomial in the energy that has its moments."""
    bounds, moments = facts.bounds, facts.moments[0]
    energies = np.linspace(bounds.low, bounds.high, _NODES)
    x = (energies - bounds.mean) / bounds.deviation
    tails = bounds.log_moments[:, None] - np.outer(bounds.rates, energies - bounds.mean)
    prior = np.exp(np.minimum(-((x - moments[1]) ** 2) / 2, tails.min(axis=0)))
    weights = [largest_entropy(x, prior, moments[None, 1:], 1e-9)[0]]
    for own, (least, most) in zip(facts.moments[1:], facts.ranges, strict=True):
        powers = x ** np.arange(len(own))[:, None]
        factors = np.linalg.lstsq(powers * weights[0] @ powers.T, own, rcond=1e-12)[0]
        weights.append(weights[0] * np.clip(factors @ powers, least, most))
    itself = [weights[0] * (energies - bounds.mean)] * (
        len(forecast.observables) + 1 - len(weights)
    )
    return Levels(energies, np.array(weights + itself))
