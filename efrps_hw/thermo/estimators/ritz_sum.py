"""Canonical values from the levels that Lanczos finds in each of R states with random phases.

The mean over states of Σ_j weight_j f(E_j) is Tr[F f(H)] / D. In a block of d levels, one state's
value of a function g has at most about the variance (Tr g² - (Tr g)² / d) / D². The levels give
that too, and it holds even where the states happen to agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from efrps_hw import allowances
from efrps_hw.thermo import canonical, quantities
from efrps_hw.thermo.error_bars import variance_of_mean
from efrps_hw.thermo.facts import SeriesMeaning
from efrps_hw.thermo.quantities import Estimate
from efrps_hw.thermo.traces import Errors


@dataclass(frozen=True, eq=False)
class RitzSum:
    """The spectra of random states.

    Attributes:
        states: For each, [4, level] energies, weights, block numbers, and the filter's weights.
        meaning: The size of the system, and the observables.
        sizes: The norm of H and of each observable, without their constants.
        rounding: That of a level, in units of energy.
    """

    states: Sequence[np.ndarray]
    meaning: SeriesMeaning
    sizes: np.ndarray
    rounding: float

    def at(self, beta: float, observed: np.ndarray) -> dict[str, Estimate] | None:
        """ln Z, E, S, C and the observables, given their [state, observable] means in the cooled
        states. None where the filter keeps no state, or rounding hides which levels are lowest."""
        energies, weights, blocks, filters = np.hstack(self.states)
        count, rounding = len(self.states), abs(beta) * self.rounding
        if not len(energies) or rounding > allowances.NEGLIGIBLE_BIAS:
            return None
        owners = np.repeat(np.arange(count), [each.shape[1] for each in self.states])
        edge = energies.max() if beta < 0 else energies.min()
        boltzmann = np.exp(-beta * (energies - edge))
        total = boltzmann @ weights / count
        shift = (boltzmann * weights) @ (energies - edge) / count / total
        rows = boltzmann / total * (energies - edge - shift) ** np.arange(3)[:, None]
        each = np.zeros((count, len(self.sizes), 3))
        np.add.at(each[:, 0], owners, (rows * weights).T)
        each[:, 1:, 0] = each[:, :1, 0] * observed
        found = canonical.linearise(each.mean(axis=0), beta, 0.0, self.meaning)
        gradients = np.array([own.gradient for own in found.values()])

        functions, block = gradients[:, 0] @ rows, blocks.astype(int)
        sums = np.array([np.bincount(block, weights * row) for row in functions])
        functions -= sums[:, block] / np.bincount(block, weights)[block]
        expected = np.sqrt(functions**2 @ (weights * filters) / count / 2.0**self.meaning.qubits)
        # An observable's spread is at most about its norm times that of Z, and far less when cold.
        norms = self.sizes[
            [*range(1, len(self.sizes)), *(s + 1 for s in self.meaning.fluctuating.values())]
        ]
        expected[4:] = norms * expected[0] * (count < allowances.FEW_STATES)
        values = np.einsum("qsp,rsp->qr", gradients, each)
        scatter = values - values.mean(axis=1, keepdims=True)
        covariance = scatter @ scatter.T / max(count * (count - 1), 1)
        variances, states = np.diag(covariance), np.full(len(found), count)
        standard = np.sqrt(variance_of_mean(variances, 0 * variances, expected, states))
        correlation = covariance[0] / np.maximum(np.sqrt(variances * variances[0]), 1e-300)
        errors = Errors(standard, 0 * standard, {}, correlation if count > 2 else 1.0)
        estimates = canonical.to_second_order(quantities.widened(errors, found), beta)

        log_total, tolerance = np.log(total), allowances.LANCZOS_TOLERANCE
        unit = self.sizes[0] / max(1, abs(beta) * self.sizes[0])
        offsets = {"log_z": log_total - beta * edge, "entropy": log_total + beta * shift}
        offsets["energy"] = edge + shift
        units = dict(zip(list(found)[4:], 2 * norms, strict=True)) | {"energy": unit}
        return {
            name: Estimate(
                float(own.value + offsets.get(name, 0)),
                own.error,
                {"rounding": float((tolerance + rounding) * units.get(name, 1))},
            )
            for name, own in estimates.items()
        }
