"""Dense references written from the definitions, sharing no code with the package."""

import json
from functools import reduce

import numpy as np
from scipy.linalg import expm

LETTERS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


def dense(lines, qubits):
    """The matrix of terms like "0.5 X0 Y2"; bit q of an index is qubit q."""
    total = np.zeros((2**qubits, 2**qubits), complex)
    for line in lines:
        value, *words = line.split()
        letters = {int(word[1:]): word[0] for word in words}
        factors = [LETTERS[letters.get(q, "I")] for q in reversed(range(qubits))]
        total += float(value) * reduce(np.kron, factors)
    return total


def swap_terms(sites, ring=True):
    bonds = [(i, (i + 1) % sites) for i in range(sites if ring else sites - 1)]
    return [f"0.5 {p}{a} {p}{b}" for a, b in bonds for p in "XYZ"] + [str(len(bonds) / 2)]


def random_terms(seed, qubits, count=7):
    """Strings of any weight with Y among the letters, and a constant."""
    rng = np.random.default_rng(seed)
    lines = [f"{rng.normal():.4f}", f"0.4 Y0 X{qubits - 1}"]
    for _ in range(count):
        chosen = rng.choice(qubits, rng.integers(1, qubits + 1), replace=False)
        words = " ".join(f"{rng.choice(list('XYZ'))}{q}" for q in chosen)
        lines.append(f"{rng.uniform(0.2, 0.8) * rng.choice([-1, 1]):.4f} {words}")
    return lines


def conserving_terms(seed, qubits):
    """Complex hopping with strings, fields and interactions: no mirror symmetry."""
    rng = np.random.default_rng(seed)
    lines = ["0.3"] + [f"{rng.uniform(-0.6, 0.6):.4f} Z{q}" for q in range(qubits)]
    for a, b in [(q, q + 1) for q in range(qubits - 1)] + [(0, qubits - 1)]:
        string = "".join(f" Z{q}" for q in range(a + 1, b))
        real, imaginary, zz = np.round(rng.uniform(0.15, 0.5, 3), 4)
        lines += [f"{real} X{a}{string} X{b}", f"{real} Y{a}{string} Y{b}", f"{zz} Z{a} Z{b}"]
        lines += [f"{imaginary} X{a}{string} Y{b}", f"{-imaginary} Y{a}{string} X{b}"]
    return lines


def propagator(matrix, time):
    return expm(-1j * time * matrix)


def thermodynamics(energies, energy, tau, weights=1.0):
    window = weights * np.exp(-((energies - energy) ** 2) * tau**2)
    count = window.sum()
    mean = window @ energies / count
    return {
        "dos": count * tau / np.sqrt(np.pi),
        "entropy": np.log(count),
        "beta": 2 * tau**2 * (mean - energy),
        "mean_energy": mean,
        "energy_width": np.sqrt(window @ (energies - mean) ** 2 / count),
    }


def outcome_probabilities(circuit):
    """A native circuit's ideal outcomes, by applying its matrices one at a time."""
    from efrps_hw.compile.native import gate_matrix

    wires = len(circuit.qubits)
    state = np.zeros((2,) * wires, complex)
    state[(0,) * wires] = 1

    def apply(matrix, axes):
        tensor = matrix.reshape((2,) * 2 * len(axes))
        moved = np.tensordot(tensor, state, (range(len(axes), 2 * len(axes)), axes))
        return np.moveaxis(moved, range(len(axes)), axes)

    for ones, twos in circuit.moments():
        for wire, slot in ones:
            state = apply(LETTERS["X"] if slot < 0 else circuit.slots[slot], [wire])
        for g in twos:
            state = apply(gate_matrix(circuit.gate, circuit.angles[g]), list(circuit.pairs[g]))
    rest = [wire for wire in range(wires) if wire not in circuit.measured]
    ordered = np.abs(state.transpose([*circuit.measured[::-1], *rest])) ** 2
    return ordered.reshape(2 ** len(circuit.measured), -1).sum(axis=1)


def ancilla_mean(probabilities):
    return probabilities[::2].sum() - probabilities[1::2].sum()


def ring_energies(sites):
    return np.linalg.eigvalsh(dense(swap_terms(sites), sites))


def pulls(points, energies, names=("entropy", "beta"), weights=1.0):
    """Each value's distance from the exact one, in its own standard errors."""
    return np.array(
        [
            (getattr(p, name) - thermodynamics(energies, p.energy, p.tau, weights)[name])
            / getattr(p, f"{name}_error")
            for p in points
            for name in names
        ]
    )


def toml(tables):
    """An experiment's tables as the text of a file."""
    lines = [f"{k} = {json.dumps(v)}" for k, v in tables.items() if not isinstance(v, dict)]
    for name, table in tables.items():
        if isinstance(table, dict):
            lines += [f"[{name}]", *(f"{k} = {json.dumps(v)}" for k, v in table.items())]
    return "\n".join(lines) + "\n"


def spin(letter, site, sites):
    return dense([f"0.5 {letter}{site}"], sites)


def lowering(mode, modes):
    """c of one mode, from its action on the occupations."""
    matrix = np.zeros((2**modes, 2**modes))
    for state in range(2**modes):
        if state >> mode & 1:
            matrix[state ^ 1 << mode, state] = (-1) ** (state % 2**mode).bit_count()
    return matrix


def thermal(hamiltonian, operator, temperature):
    """Tr[O exp(-H / T)] / Z."""
    weights = expm(-hamiltonian / temperature)
    return (np.trace(operator @ weights) / np.trace(weights)).real
