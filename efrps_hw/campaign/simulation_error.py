"""The errors that a simulator stored beside its results, carried over to the signal's columns."""

from __future__ import annotations

import numpy as np

from efrps_hw.backends.backend import SIMULATION_ERROR
from efrps_hw.campaign.store import Store
from efrps_hw.planning.layout import Layout
from efrps_hw.protocols.labels import SIGNAL, Group
from efrps_hw.protocols.phase_estimation import PhaseEstimation


def _stored(store: Store) -> dict[str, np.ndarray]:
    names = sorted(name for name in store.array_names() if name.startswith(SIMULATION_ERROR))
    return {name.removeprefix(SIMULATION_ERROR): np.asarray(store.array(name)) for name in names}


def error_of_signals(store: Store) -> np.ndarray | None:
    """[column] from the [series, time] errors of each batch of states, for either part."""
    batches = list(_stored(store).values())
    return np.repeat(np.max(batches, axis=0).ravel(), 2) if batches else None


def error_of_counts(
    store: Store, layout: Layout, values: np.ndarray, shares: np.ndarray | None, pilot: bool
) -> np.ndarray | None:
    """[column] Σ_scale |weight| (|δ score| + |value × δ echo|) / share.

    Each δ is a mean of signed errors over the shots of a group's circuits. What cancels there is
    random from state to state, and so already part of the spread between them. `values` are the
    columns' means, and `shares` [scale, slot] the measured echoes, if any.
    """
    stored = _stored(store)
    if not stored:
        return None
    labels = {c.id: c for c in store.circuits() if c.label.pilot == pilot and c.answered}
    totals: dict[Group, int] = {}
    for circuit in labels.values():
        totals[circuit.label.group] = totals.get(circuit.label.group, 0) + (circuit.shots or 1)
    means: dict[Group, np.ndarray] = {}
    for name, row in stored.items():
        if found := labels.get(name.partition("/")[0]):
            group, shots, errors = found.label.group, row[0] or 1, row[1:]
            means[group] = means.get(group, 0.0) + errors * shots / totals[group]

    if isinstance(layout.protocol, PhaseEstimation):
        # Each error bounds the change in any mean of exp(-i d ω), which enters over A_d.
        worst = max((float(np.abs(mean).max()) for mean in means.values()), default=0.0)
        gains = 1 / np.abs(layout.protocol.autocorrelation[layout.columns.time])
        least = 1.0 if shares is None else max(np.nanmin(shares[shares > 0], initial=1.0), 1e-3)
        return worst * layout.columns.size * gains / least * (values != 0)

    plan, slots = layout.design.mitigation, layout.column_slots
    columns: dict[tuple[int, ...], list[int]] = {}
    for column, channel in enumerate(layout.channels[layout.column_channels].tolist()):
        columns.setdefault(tuple(channel), []).append(column)
    error = np.zeros((len(plan.scales), len(slots)))
    for group, mean in means.items():
        row = error[plan.scales.index(group.scale)]
        if group.role == SIGNAL:
            row[columns[group.channel]] += np.abs(mean)
        else:
            row += (slots == layout.slots(np.array([group.channel]))) * np.abs(values * mean)
    if shares is not None:
        error = np.divide(error, shares[:, slots], out=0 * error, where=shares[:, slots] > 0)
    # A column that was cut counts as missing, and has a bound of its own.
    return np.abs(plan.extrapolation) @ error * (values != 0)
