"""The search for a design: for each start, the number of states; and then the best of all."""

from efrps_hw.measurement.design import Design
from efrps_hw.measurement.request import Request
from efrps_hw.planning.candidate import Candidate
from efrps_hw.planning.designs.fit_grids import FitGrids
from efrps_hw.planning.designs.registers import Registers
from efrps_hw.planning.designs.space import DesignSpace
from efrps_hw.planning.designs.time_grids import TimeGrids
from efrps_hw.protocols import DEFAULT_PROTOCOL, PROTOCOLS

# By a protocol's `measures_by`, and by whether the estimator `uses_exact_facts`. A register that
# suits the Fourier sum measures all that a fit needs.
SPACES: dict[tuple[str, bool], type[DesignSpace]] = {
    ("time", False): TimeGrids,
    ("time", True): FitGrids,
    ("energy", False): Registers,
    ("energy", True): Registers,
}
_WORTH_MORE = 0.9  # more states must lower the score to this fraction


def space_for(request: Request, *, existing: Design | None = None) -> DesignSpace:
    """The designs for a request, or for more of an `existing` design."""
    name = existing.protocol if existing else request.choices.protocol or DEFAULT_PROTOCOL
    return SPACES[PROTOCOLS[name].measures_by, request.problem.fitted](request, existing=existing)


def best_count(space: DesignSpace, start: Design) -> Candidate:
    """The best candidate from a start, over the number of its states."""
    request, tried = space.request, list[Candidate]()
    if request.choices.samples or not request.budget.given:
        return space.with_states(start, request.choices.samples or start.samples)
    for samples in space.state_counts(start, tried):
        trial = space.with_states(start, samples)
        if tried and tried[-1].fault != "states":
            faulty, score = tried[-1].score
            if trial.score > (faulty, score * _WORTH_MORE ** (not faulty)):
                break
        tried.append(trial)
    return min(tried, key=lambda candidate: candidate.score)


def search(space: DesignSpace) -> Candidate:
    """The best candidate found, which may still have a fault."""
    found: list[Candidate] = []
    for start in space.starts(found):
        found.append(space.settled(start, best_count(space, start)))
    return space.chosen(found)
