"""Redraw the figures of Seki and Yunoki's paper, and print the numbers behind its claims.

Every calculation is a campaign under the output folder, so a second call resumes.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import efrps_hw as ef
from efrps_hw.campaign import store
from efrps_hw.measurement.stored import SPECTRUM
from efrps_hw.report.picture import COLOURS
from efrps_hw.simulators import exact

DENSITIES = np.array([-0.25, 0.125, 0.5, 0.875])
TAUS = np.linspace(0.25, 5, 20)
BINS = (32, 64, 128)
KINDS = ("full", "product", "zz")
LARGEST_EXACT = 20
LABELS = {
    "mean_energy": r"mean energy / $N$",
    "entropy": r"$S$ / $N$",
    "beta": r"$\beta$",
    "energy_width": r"$\sigma$",
}


def panels(count: int, rows: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure of plain panels."""
    figure = Figure(figsize=(11, 3.4 * rows), layout="constrained")
    axes = list(figure.subplots(rows, count, squeeze=False).ravel())
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
        axis.grid(alpha=0.2)
    return figure, axes


def column(points: tuple, name: str) -> np.ndarray:
    """One field of each point, NaN where it is missing."""
    return np.array([getattr(point, name) for point in points], float)


class Paper:
    """The campaigns behind the figures."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options

    def campaign(self, sites: int, kind: str | None = None, **ensemble: object) -> Path:
        """Exact where no kind of state is named and the size allows it."""
        tables = {"model": {"sites": sites}, "backend": {"kind": "exact"}}
        tables["ensemble"] = {"energy_per_site": DENSITIES, "tau": TAUS[[0, 3, -1]], **ensemble}
        name = f"exact-{sites}"
        if kind or sites > LARGEST_EXACT:
            states = {"kind": kind or "zz", "samples": self.options.samples}
            tables |= {"backend": {"kind": "chebyshev"}, "states": states}
            name = f"{states['kind']}-{sites}-{states['samples']}"
        folder = self.options.output / (name + "-canonical" * bool(ensemble))
        workers = {"workers": self.options.workers, "scheduler": self.options.scheduler}
        ef.run(tables, folder, report=False, progress=True, **workers)
        return folder

    def against_tau(self, sites: int, kind: str | None = None) -> dict[str, np.ndarray]:
        """Each quantity and its error, as [energy, tau]."""
        folder = self.campaign(sites, kind)
        points = ef.analyze(folder, energy=DENSITIES * sites, tau=TAUS, report=False).points
        found = {}
        for name in LABELS:
            for key in (name, f"{name}_error"):
                per_site = sites if name in ("mean_energy", "entropy") else 1
                found[key] = column(points, key).reshape(len(DENSITIES), -1) / per_site
        return found

    def number_of_states(self) -> Figure:
        sizes = self.options.sites
        figure, axes = panels(len(sizes), len(BINS))
        for i, sites in enumerate(sizes):
            folder = self.campaign(sites)
            with store.opened(folder) as opened:
                levels = opened.array(SPECTRUM)
            low, high = band_edges(sites)
            for axis, bins in zip(axes[i :: len(sizes)], BINS, strict=True):
                width = (high - low) / (bins - 1)
                if levels is not None:
                    edges = low + width * (np.arange(bins + 1) - 0.5)
                    axis.hist(levels[0], edges, weights=levels[1] * 2.0**sites, color="0.8")
                energies, tau = np.linspace(low, high, 300), np.sqrt(np.pi) / width
                points = ef.analyze(folder, energy=energies, tau=tau, report=False).points
                axis.semilogy(energies, np.exp(column(points, "entropy")), color=COLOURS[3])
                axis.set(title=rf"$N$ = {sites}, {bins} bins, $\tau$ = {tau:.3g}", ylim=(0.5, None))
                axis.set(xlabel="$E$", ylabel="number of states")
        return figure

    def filtering_time(self) -> Figure:
        sizes = self.options.sites
        figure, axes = panels(len(LABELS), len(sizes))
        for i, sites in enumerate(sizes):
            found = self.against_tau(sites)
            for axis, name in zip(axes[i * len(LABELS) :], LABELS, strict=False):
                for values, density, colour in zip(found[name], DENSITIES, COLOURS, strict=True):
                    axis.plot(TAUS, values, color=colour, label=f"$E/N$ = {density:g}")
                axis.set(xlabel=r"$\tau$", ylabel=LABELS[name], title=f"$N$ = {sites}")
            axis.plot(TAUS[1:], 1 / (np.sqrt(2) * TAUS[1:]), "k--", linewidth=0.8)
            widths = ", ".join(f"{w:.3f}" for w in found["energy_width"][:, 11] * np.sqrt(2) * 3)
            print(
                f"N = {sites}: beta(E/N = -0.25, tau = 5) = {found['beta'][0, -1]:.3f}; sigma "
                f"sqrt(2) tau at tau = 3: {widths}"
            )
        axes[len(LABELS) - 1].legend(frameon=False)
        return figure

    def kinds_of_state(self) -> Figure:
        sites = self.options.sampled_sites
        figure, axes = panels(len(DENSITIES), 2)
        truth = self.against_tau(sites) if sites <= LARGEST_EXACT else None
        for shift, (kind, colour) in enumerate(zip(KINDS, COLOURS, strict=False)):
            found = self.against_tau(sites, kind)
            for i, axis in enumerate(axes):
                name, row = ("entropy", "beta")[i // len(DENSITIES)], i % len(DENSITIES)
                values, errors = found[name][row, 3:], found[f"{name}_error"][row, 3:]
                axis.errorbar(
                    TAUS[3:] + 0.05 * (shift - 1), values, errors, fmt=".", color=colour, label=kind
                )
                if truth and not shift:
                    axis.plot(TAUS[3:], truth[name][row, 3:], "k--", linewidth=0.8, label="exact")
                axis.set(
                    xlabel=r"$\tau$",
                    ylabel=LABELS[name],
                    title=f"$N$ = {sites}, $E/N$ = {DENSITIES[row]:g}",
                )
            for name, scale in (("entropy", sites), ("beta", 1)):
                errors = ", ".join(f"{e * scale:.2g}" for e in found[f"{name}_error"][:, 3])
                print(f"N = {sites}, {kind}: {name} errors at tau = 1: {errors}")
        axes[0].legend(frameon=False)
        return figure

    def canonical(self) -> Figure:
        sites, taus, betas = self.options.sites[0], [0.5, 1.0, 2.0], np.linspace(-3, 3, 41)
        folder = self.campaign(sites, beta=betas, tau=taus)
        points = ef.analyze(folder, report=False).canonical
        figure, axes = panels(2)
        for axis, name in zip(axes, ("energy", "entropy"), strict=True):
            smoothed = column(points, f"{name}_tau").reshape(len(betas), -1).T / sites
            for tau, values, colour in zip(taus, smoothed, COLOURS, strict=False):
                axis.plot(betas, values, color=colour, label=rf"$\tau$ = {tau:g}")
            axis.plot(betas, column(points, name)[:: len(taus)] / sites, "k--", label="canonical")
            axis.set(xlabel=r"$\beta$", ylabel=f"{name} / $N$", title=f"$N$ = {sites}")
        axes[0].legend(frameon=False)
        return figure


def band_edges(sites: int) -> tuple[float, float]:
    return exact.band_edges(ef.Experiment.from_dict({"model": {"sites": sites}}).hamiltonian)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--sites", type=int, nargs="+", default=[14, 16, 18], help="exact up to 20, sampled above")
    add("--sampled-sites", type=int, default=16, help="for comparing the three kinds of state")
    add("--tau-sites", type=int, nargs="+", help="sizes whose values of tau are printed")
    add("--samples", type=int, default=64)
    add("--workers", type=int, default=1)
    add("--scheduler")
    add("-o", "--output", type=Path, default=Path("out/paper"))
    options = parser.parse_args()
    paper = Paper(options)
    for sites in options.tau_sites or options.sites:
        low, high = band_edges(sites)
        taus = ", ".join(f"{np.sqrt(np.pi) * (bins - 1) / (high - low):.3f}" for bins in BINS)
        print(f"N = {sites}: tau for {BINS} bins: {taus}")
    for draw in (
        paper.number_of_states,
        paper.filtering_time,
        paper.kinds_of_state,
        paper.canonical,
    ):
        draw().savefig(options.output / f"{draw.__name__.replace('_', '-')}.png", dpi=75)
    print(f"The figures are in {options.output}.")


if __name__ == "__main__":
    main()
