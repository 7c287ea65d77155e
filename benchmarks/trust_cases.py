"""The random experiments of `trust.py`.

A family is a function that turns a random generator into a `Case`. To add one, write it and
give it a share in `FAMILIES`; the cases of the other families stay as they are.
"""

import json
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial, reduce
from itertools import combinations, product
from pathlib import Path
from typing import Any

import numpy as np
from trust_dense import terms_of

Random = np.random.Generator


@dataclass
class Case:
    """An experiment's tables, with what the dense reference needs. `tags` name its features."""

    terms: list[str]
    qubits: int
    tables: dict[str, Any]
    tags: list[str]
    device: dict[str, Any] | None = None
    particles: int | None = None
    family: str = field(default="", init=False)
    seed: int = field(default=0, init=False)

    @property
    def window(self) -> str:
        return str(self.tables["ensemble"]["window"])

    def experiment(self, folder: Path) -> dict[str, Any]:
        """The experiment, with its device file written into this folder."""
        backend = {"threads": 1, **self.tables.get("backend", {})}
        if self.device:
            (folder / "device.json").write_text(json.dumps(self.device))
            backend["device"] = str(folder / "device.json")
        model = {"terms": self.terms, "sites": self.qubits}
        return {**self.tables, "model": model, "backend": backend, "seed": self.seed}


def pick(random: Random, *options: Any) -> Any:
    return options[random.integers(len(options))]


def _bonds(random: Random, n: int) -> list[tuple[int, int]]:
    return [(q, (q + 1) % n) for q in range(n - (n < 5 or random.random() < 0.5))]


def heisenberg(random: Random, n: int) -> list[str]:
    delta = pick(random, 1.0, 1.0, 0.5, 0.0, 2.0)
    couplings = {"X": 1.0, "Y": 1.0, "Z": delta}
    return [f"{c} {p}{a} {p}{b}" for a, b in _bonds(random, n) for p, c in couplings.items() if c]


def ising(random: Random, n: int) -> list[str]:
    fields = {"X": pick(random, 0.5, 1.0, 1.0, 1.5), "Z": pick(random, 0.0, 0.3)}
    bonds = [f"-1 Z{a} Z{b}" for a, b in _bonds(random, n)]
    return bonds + [f"{-h} {p}{q}" for p, h in fields.items() if h for q in range(n)]


def classical_ising(random: Random, n: int) -> list[str]:
    h = pick(random, 0.0, 0.4, 1.0)
    return [f"-1 Z{a} Z{b}" for a, b in _bonds(random, n)] + [f"{h} Z{q}" for q in range(n) if h]


def free_spins(random: Random, n: int) -> list[str]:
    letter, spread = pick(random, "X", "Z"), pick(random, 0.0, 0.3)
    return [f"{-1 + spread * random.normal():.4f} {letter}{q}" for q in range(n)]


def dimers(random: Random, n: int) -> list[str]:
    weak = pick(random, 0.0, 0.0, 0.1)
    bonds = [(q, weak if q % 2 else 1.0) for q in range(n - 1)]
    return [f"{c} {p}{q} {p}{q + 1}" for q, c in bonds if c for p in "XYZ"]


def commuting(random: Random, n: int) -> list[str]:
    """A cluster state's stabilisers, or a spin glass along one axis."""
    if random.random() < 0.4:
        return [f"{random.uniform(0.5, 1.5):.4f} Z{q - 1} X{q} Z{(q + 1) % n}" for q in range(1, n)]
    p = pick(random, "X", "Z")
    return [f"{random.normal():.4f} {p}{a} {p}{b}" for a, b in combinations(range(n), 2)]


def long_range(random: Random, n: int) -> list[str]:
    power, h = pick(random, 0.5, 1.0, 2.0, 3.0), random.uniform(0.2, 1.2)
    along, across = pick(random, "XZ", "ZX")
    pairs = combinations(range(n), 2)
    bonds = [f"{-((b - a) ** -power):.4f} {along}{a} {along}{b}" for a, b in pairs]
    return bonds + [f"{h:.4f} {across}{q}" for q in range(n)]


def disordered(random: Random, n: int) -> list[str]:
    width = pick(random, 1.0, 3.0, 8.0)
    bonds = [(a, b, random.uniform(0.5, 1.5)) for a, b in _bonds(random, n)]
    fields = [f"{random.uniform(-width, width):.4f} Z{q}" for q in range(n)]
    return [f"{c:.4f} {p}{a} {p}{b}" for a, b, c in bonds for p in "XYZ"] + fields


def _electrons(one_body: np.ndarray, two_body: np.ndarray) -> list[str]:
    """Σ h_pq E_pq + ½ Σ (pq|rs) (E_pq E_rs - δ_qr E_ps), by Jordan and Wigner's strings."""
    m = len(one_body)
    lower, parity = np.array([[0.0, 1], [0, 0]]), np.diag([1.0, -1])
    modes = [
        reduce(np.kron, [np.eye(2)] * (2 * m - 1 - k) + [lower] + [parity] * k)
        for k in range(2 * m)
    ]
    pairs = list(product(range(m), repeat=2))
    hops = np.array([sum(modes[p + s].T @ modes[q + s] for s in (0, m)) for p, q in pairs])
    fields = np.tensordot(two_body.reshape(m * m, m * m), hops, 1)
    shifted = (one_body - np.einsum("pqqs->ps", two_body) / 2).ravel()
    return terms_of(np.tensordot(shifted, hops, 1) + (hops @ fields).sum(axis=0) / 2)


def fermionic(random: Random, n: int) -> list[str]:
    """A Hubbard chain of n / 2 sites."""
    m, u = n // 2, pick(random, 1.0, 4.0, 8.0)
    repulsion = np.zeros((m,) * 4)
    repulsion[(np.arange(m),) * 4] = u
    hopping = -np.eye(m, k=1) - np.eye(m, k=-1) - pick(random, 0, u / 2) * np.eye(m)
    return _electrons(hopping, repulsion)


def molecular(random: Random, n: int) -> list[str]:
    """Random integrals with a molecule's symmetries and sizes, on two or three orbitals."""
    m = min(n // 2, 3)
    factors = 0.15 * random.normal(size=(m + 1, m, m))
    factors = factors + factors.swapaxes(1, 2)
    factors[0] = np.diag(random.uniform(0.7, 0.9, m))
    mixing = 0.05 * random.normal(size=(m, m))
    one_body = np.diag(np.sort(random.uniform(-1.6, -0.4, m))) + mixing + mixing.T
    return _electrons(one_body, np.einsum("kpq,krs->pqrs", factors, factors))


Model = Callable[[Random, int], list[str]]
SPINS = (heisenberg, ising, long_range, disordered)
ANY = (*SPINS, commuting, fermionic, classical_ising, dimers)


def _scale(terms: list[str]) -> tuple[float, float]:
    """The mean and the standard deviation of the spectrum."""
    values = [(float(term.split()[0]), " " in term) for term in terms]
    mean = sum(value for value, acts in values if not acts)
    return mean, sum(value**2 for value, acts in values if acts) ** 0.5


def _observables(random: Random) -> dict[str, list[str]]:
    known = {"zz": ["1 Z0 Z1"], "xx": ["1 X1 X2"], "mixed": ["0.5 Z0", "0.5 X1", "0.25"]}
    return {name: known[name] for name in pick(random, ["zz"], ["zz"], ["mixed"], ["zz", "xx"])}


def noiseless(
    random: Random, models: tuple[Model, ...], *, cold: bool = False, observables: bool = False
) -> Case:
    """Any kind and number of states, any window, and exact values or shots."""
    model = pick(random, *models)
    engine = pick(random, *["chebyshev"] * 4, "values", *["shots"] * 3)
    n = int(random.integers(4, 10 if engine == "chebyshev" else 8))
    if model in (classical_ising, free_spins, dimers) and random.random() < 0.3:
        n = int(random.integers(9, 11))  # too large for the envelope of K to be known exactly
    if model in (fermionic, molecular):
        n = pick(random, 4, 6, 8) if engine == "chebyshev" else 6 if model is fermionic else 4
    terms = model(random, n)
    mean, deviation = _scale(terms)
    kind = pick(random, "product", "product", "zz", "zz", "basis", "full")
    samples = pick(random, 4, 6, 8, 16, 16, 32, 32, 64)
    window = pick(random, *["gaussian"] * 4, "rectangle", "kaiser")
    if (window, engine) == ("kaiser", "values"):  # its tolerances would ask for very many steps
        engine = "shots"
    tables: dict[str, Any] = {
        "ensemble": {
            "energy": (mean + deviation * np.sort(random.uniform(-2.8, 2.8, 4))).tolist(),
            "tau": random.uniform(0.8, 2.0 if window == "rectangle" else 4.0) / deviation,
            "window": window,
        },
        "states": {"kind": kind, "samples": samples},
        "backend": {"kind": "chebyshev" if engine == "chebyshev" else "qsim"},
    }
    if engine == "shots":
        tables["budget"] = {"shots": int(10 ** random.uniform(5, 7))}
    if cold or random.random() < 0.3:
        coldest = random.uniform(2.5, 6) if cold else random.uniform(0.5, 2) * pick(random, 1, -1)
        shares = np.linspace(0.3, 1, 6) if cold else np.array([0.4, 1])
        tables["ensemble"]["beta"] = (coldest * shares / deviation).tolist()
    if observables or random.random() < 0.1:
        tables["observables"] = _observables(random)
    elif window == "gaussian" and engine == "chebyshev" and random.random() < 0.2:
        tables["ensemble"]["estimator"] = "kl"
    count = "4 to 8 states" if samples <= 8 else "16 or more states"
    return Case(terms, n, tables, ["noiseless", kind, count, window, engine])


def sector(random: Random) -> Case:
    """A sharp filter on the number of particles."""
    while (case := noiseless(random, (heisenberg, disordered, fermionic))).qubits > 6:
        pass
    case.particles = case.qubits // 2 - pick(random, 0, 0, 1)
    case.tables["filters"] = [{"operator": "number", "value": case.particles}]
    case.tables["states"]["samples"] = min(case.tables["states"]["samples"], 32)
    if random.random() < 0.7:
        case.tables["states"]["kind"] = kind = pick(random, "auto", "sector", "sector_basis")
        case.tags[1] = "planned states" if kind == "auto" else kind
    return case


def cold_sector(random: Random) -> Case:
    """A sector at low temperatures, with 4 to 32 states inside it."""
    while (case := noiseless(random, (heisenberg, disordered, fermionic), cold=True)).qubits > 8:
        pass
    case.particles = case.qubits // 2 - pick(random, 0, 0, 1)
    case.tables["filters"] = [{"operator": "number", "value": case.particles}]
    kind, samples = (
        pick(random, "sector_basis", "sector_basis", "sector"),
        pick(random, 4, 8, 16, 32),
    )
    case.tables["states"] = {"kind": kind, "samples": samples}
    case.tags[1:3] = kind, "4 to 8 states" if samples <= 8 else "16 or more states"
    return case


def phase_estimation(random: Random) -> Case:
    """A register of ancillas, each shot of which gives every time."""
    while (case := noiseless(random, ANY)).qubits > 6 or "shots" not in case.tags:
        pass
    case.tables["evolution"] = {"protocol": "phase_estimation"}
    case.tables["states"]["samples"] = min(case.tables["states"]["samples"], 16)
    case.tables["budget"]["shots"] //= 30
    return case


def noisy_register(random: Random) -> Case:
    """Phase estimation of three sites on a good all-to-all device."""
    while (case := noisy(random, pick(random, "stochastic", "coherent"))).qubits > 3:
        pass
    assert case.device
    case.device |= {"qubits": 7, "couplers": "all"}
    case.device["coupler_defaults"]["error"] /= 3
    case.tables.pop("mitigation", None)
    case.tables["evolution"] = {"protocol": "phase_estimation"}
    case.tables["budget"]["shots"] //= 30
    case.tags[0] = "default methods"
    return case


def _device(random: Random, n: int, noise: str) -> dict[str, Any]:
    error = 10 ** random.uniform(*((-1.7, -0.6) if noise == "overwhelming" else (-3.3, -2.1)))
    coupler = {"error": error, "duration": 4e-8}
    qubit = {"error": error / 10, "misread_0": random.uniform(0, 0.01)}
    qubit["misread_1"] = random.uniform(0, 0.04)
    if random.random() < 0.5:
        qubit |= {"t1": 3e-7 / error, "t2": 3e-7 / error}
    if noise == "coherent":
        for angle in pick(random, ["phi"], ["phi", "theta"], ["phi", "theta", "zeta", "gamma"]):
            coupler[angle] = random.uniform(0.01, 0.08 if angle == "phi" else 0.03)
            coupler[angle] *= pick(random, 1, -1)
    return {
        "format": 1,
        "two_qubit_gate": pick(random, "cz", "cz", "zz", "zz", "sqrt_iswap"),
        "qubits": n + 1,
        "couplers": pick(random, "all", "all", "line"),
        "one_qubit_duration": 2.5e-8,
        "qubit_defaults": qubit,
        "coupler_defaults": coupler,
    }


def noisy(random: Random, noise: str, models: tuple[Model, ...] = ()) -> Case:
    """A small model on a device, with the default mitigation, with none, or with a part."""
    n = pick(random, 3, 4, 4)
    usual = (heisenberg, heisenberg, ising, ising, disordered, classical_ising, dimers)
    terms = pick(random, *(models or usual))(random, n)
    mean, deviation = _scale(terms)
    device, kind = _device(random, n, noise), pick(random, "product", "product", "zz", "basis")
    tables: dict[str, Any] = {
        "ensemble": {
            "energy": (mean + deviation * np.sort(random.uniform(-2.5, 2.5, 5))).tolist(),
            "tau": random.uniform(0.8, 2.0) / deviation,
            "window": pick(random, *["gaussian"] * 5, "kaiser"),
        },
        "states": {"kind": kind, "samples": pick(random, 4, 6, 8)},
        "budget": {"shots": int(10 ** random.uniform(5, 7))},
    }
    partly = pick(random, ["readout"], ["readout", "echo"], ["readout", "zne"])
    methods = pick(random, None, None, None, [], partly)
    if noise == "overwhelming" and random.random() < 0.5:
        methods = []
    if methods and "zne" in methods:
        tables["mitigation"] = {"methods": methods, "scales": [1, 3]}
    elif methods is not None:
        tables["mitigation"] = {"methods": methods}
    if random.random() < 0.25:
        tables["ensemble"]["beta"] = [0.3 / deviation, 1 / deviation]
    if random.random() < 0.2:
        tables["observables"] = {"zz": ["1 Z0 Z1"]}
    stack = "default methods" if methods is None else "some methods" if methods else "no methods"
    return Case(terms, n, tables, [stack, f"{device['two_qubit_gate']} gate"], device)


def packed(random: Random) -> Case:
    """Two or three copies on a line, whose patches differ in quality by up to five times."""
    case = noisy(random, pick(random, "stochastic", "coherent"))
    assert case.device
    copies, wires, usual = pick(random, 2, 3), case.qubits + 1, case.device["coupler_defaults"]
    count, quality = copies * (wires + 1) - 1, 5 ** random.uniform(-0.5, 0.5, copies)
    case.device["qubits"] = count
    case.device["couplers"] = [
        {"qubits": [q, q + 1], "error": usual["error"] * quality[q // (wires + 1)]}
        for q in range(count - 1)
    ]
    case.tables["backend"] = {"copies": copies}
    case.tables["budget"]["shots"] //= copies
    return case


def reversible(random: Random, n: int) -> list[str]:
    """An open Ising or XY chain in a transverse field, which one Pauli string negates."""
    h, y = random.uniform(0.4, 1.5), pick(random, 0.0, 0.0, 0.5)
    bonds = [f"{c} {p}{q} {p}{q + 1}" for q in range(n - 1) for p, c in (("X", -1), ("Y", y)) if c]
    return bonds + [f"{-h:.4f} Z{q}" for q in range(n)]


def reversal(random: Random) -> Case:
    """The protocol without an ancilla, which brings its own states; half of them on a device."""
    if random.random() < 0.5:
        case = noisy(random, pick(random, "stochastic", "coherent"), (reversible,))
    else:
        while "chebyshev" in (case := noiseless(random, (reversible,))).tags:
            pass
        case.tags[1] = "planned states"
    del case.tables["states"]["kind"]
    case.tables["evolution"] = {"protocol": "reversal"}
    return case


def _of(*models: Model) -> Callable[[Random], Case]:
    return partial(noiseless, models=models)


# Each family's share of the experiments, and how one is drawn.
FAMILIES: dict[str, tuple[int, Callable[[Random], Case]]] = {
    "chains": (8, _of(heisenberg, ising)),
    "commuting": (7, _of(commuting)),
    "classical_ising": (5, _of(classical_ising)),
    "free_spins": (5, _of(free_spins)),
    "dimers": (5, _of(dimers)),
    "long_range": (7, _of(long_range)),
    "disordered": (7, _of(disordered)),
    "fermionic": (6, _of(fermionic)),
    "molecular": (5, _of(molecular)),
    "cold": (9, partial(noiseless, models=ANY, cold=True)),
    "observables": (7, partial(noiseless, models=ANY, observables=True)),
    "sectors": (5, sector),
    "cold_sectors": (6, cold_sector),
    "phase_estimation": (3, phase_estimation),
    "noisy_register": (1, noisy_register),
    "reversal": (5, reversal),
    "stochastic": (6, partial(noisy, noise="stochastic")),
    "coherent": (6, partial(noisy, noise="coherent")),
    "overwhelming": (4, partial(noisy, noise="overwhelming")),
    "packed": (3, packed),
}


def draw(family: str, seed: int) -> Case:
    """The family's experiment with this seed."""
    case = FAMILIES[family][1](np.random.default_rng([zlib.crc32(family.encode()), seed]))
    case.family, case.seed = family, seed
    return case


def schedule(first: int, count: int) -> list[tuple[str, int]]:
    """`count` pairs of family and seed, from the seed `first` on, each family at its share."""
    places = [
        ((k + 0.5) / share, family, first + k)
        for family, (share, _) in FAMILIES.items()
        for k in range(count)
    ]
    return [(family, seed) for _, family, seed in sorted(places)[:count]]
