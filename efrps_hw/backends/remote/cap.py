"""What a campaign may still order, given all that its jobs have cost or may have cost.

A plan fills its cap. So where a job was written off, ran longer than forecast, or slices take
further jobs, the shots that are not yet ordered are cut down to pay for it.
"""

from collections import Counter
from dataclasses import replace

from efrps_hw.backends.remote.jobs import Job, Order, State
from efrps_hw.backends.remote.service import Service
from efrps_hw.devices.device import JobLimits
from efrps_hw.measurement.prices import Spent
from efrps_hw.measurement.slices import LARGEST_SURCHARGE, MOST_SLICES, Piece, Scheduler, Slicing
from efrps_hw.measurement.stored import PlannedCircuit
from efrps_hw.measurement.workload import Workload

# No circuit is cut below this share of what it lacks; beyond that, whole states are left out.
_LEAST_SHARE = 0.5
# Finished jobs say how long the others will take once they are this share of all the time.
_TELLING_SHARE = 0.1


class Cap:
    """The account of a campaign's `circuits` and its past `jobs`, as they stand now."""

    def __init__(
        self,
        workload: Workload,
        service: Service,
        limits: JobLimits,
        circuits: list[PlannedCircuit],
        jobs: list[Job],
    ) -> None:
        self._request, self._service = workload.request, service
        self._circuits, self._jobs = {circuit.id: circuit for circuit in circuits}, jobs
        self._wanted = [
            Piece(c.id, c.shots + c.ordered, lacking, c.label)
            for c in circuits
            if (lacking := c.planned - c.forgone - c.shots - c.ordered) > 0
        ]
        most = service.circuits_per_job
        limits = replace(limits, job_circuits=min(limits.job_circuits or most, most))
        self._scheduler = Scheduler(workload, limits, most > 1, service.job_seconds, splits=True)
        # Where a job outran both its forecast and its time, later ones get half its shots.
        timed_out = (job for job in jobs if job.reason.startswith(State.TIMED_OUT))
        if late := [job.shots for job in timed_out if self._excess_seconds(job) > 0]:
            halved = min(max(min(late) // 2, 1), limits.job_shots or min(late))
            self._scheduler.limits = replace(limits, job_shots=halved)
        self._slicing = self._choose_slicing() if service.paid else Slicing(MOST_SLICES)

    def _choose_slicing(self) -> Slicing:
        service, device = self._service, self._request.device
        plain = self._scheduler.jobs(self._wanted, Slicing(1))
        job_shots = 0 if device and device.job_overhead else service.job_in_shots

        def unstated(jobs: list[list[Piece]]) -> tuple[int, int]:
            """Measures of what a vendor may charge, though the device states no such price."""
            shots = sum(piece.shots for job in jobs for piece in job) + job_shots * len(jobs)
            return shots, 0 if service.free_circuits else sum(map(len, jobs))

        def cheap(jobs: list[list[Piece]]) -> bool:
            pairs = zip(unstated(jobs), unstated(plain), strict=True)
            return all(sliced <= (1 + LARGEST_SURCHARGE) * whole for sliced, whole in pairs)

        return self._scheduler.finest(self._wanted, cheap)

    def _pieces(self, orders: list[Order] | tuple[Order, ...]) -> list[Piece]:
        return [Piece(*order, self._circuits[order.circuit].label) for order in orders]

    def arrange(self, orders: list[Order]) -> list[list[Order]]:
        """The jobs that carry these orders, in slices."""
        jobs = self._scheduler.jobs(self._pieces(orders), self._slicing)
        return [[Order(*piece[:3]) for piece in job] for job in jobs]

    def _excess_seconds(self, job: Job) -> float:
        """The time that was billed beyond the forecast. Only a job that broke off has less."""
        if job.seconds is None:
            return 0.0
        excess = round(job.seconds - self._scheduler.bill([self._pieces(job.orders)]).seconds, 3)
        return excess if job.billed else max(excess, 0.0)

    def upset_by(self, job: Job) -> bool:
        """Whether this job took so long that what is left may no longer fit."""
        budget = self._request.budget
        return bool(budget.seconds or budget.money) and self._excess_seconds(job) > 0

    def spent(self) -> Spent:
        """All that was ordered and not certainly free."""
        jobs = [j for j in self._jobs if j.billed or j.state not in (State.FAILED, State.DROPPED)]
        listed: Counter[str] = Counter()
        for job in jobs:
            if not job.written_off:
                listed.update({order.circuit: order.shots for order in job.orders})
        total = self._scheduler.bill(self._pieces(job.orders) for job in jobs)
        # The journal lacks the finished jobs of format 1, and the shots that a short job gave.
        unlisted = [
            Piece(c.id, 0, shots, c.label)
            for c in self._circuits.values()
            if (shots := c.shots + c.ordered - listed[c.id]) > 0
        ]
        total = total.plus(self._scheduler.bill([unlisted] if unlisted else []))
        return total.plus(self._time(sum(map(self._excess_seconds, jobs))))

    def _time(self, seconds: float) -> Spent:
        prices = self._request.prices
        return Spent(0, seconds * prices.second if prices else 0.0, seconds)

    def _coming_excess(self, unsent: Spent) -> Spent:
        """What the open jobs and the unsent ones will take beyond their forecast, if they run as
        slowly as the finished ones did."""
        done = [job for job in self._jobs if job.state is State.DONE and job.seconds is not None]
        waiting = [job for job in self._jobs if job.state is State.OPEN]
        past, coming = (
            self._scheduler.bill(self._pieces(job.orders) for job in jobs).seconds
            for jobs in (done, waiting)
        )
        coming += unsent.seconds
        telling = past > _TELLING_SHARE * (past + coming)
        return self._time(sum(map(self._excess_seconds, done)) * coming / past if telling else 0.0)

    def forgone(self) -> dict[str, int]:
        """The further shots of each circuit that must be left out for the cap to hold."""
        budget, least = self._request.budget, self._scheduler.limits.min_shots
        if not self._service.paid or budget.by_default:
            return {}
        spent = self.spent()
        # The calibration is the last to go, and then the first states.
        wanted = sorted(
            (piece for piece in self._wanted if piece.shots >= least),
            key=lambda piece: (piece.label.group.has_state, piece.label.state),
        )

        def kept(share: float) -> list[Piece]:
            scale, count = max(share, _LEAST_SHARE), int(len(wanted) * share / _LEAST_SHARE)
            return [p._replace(shots=max(int(scale * p.shots), least)) for p in wanted[:count]]

        def fits(share: float) -> bool:
            unsent = self._scheduler.bill(self._scheduler.jobs(kept(share), self._slicing))
            shots, money, seconds = spent.plus(unsent).plus(self._coming_excess(unsent))
            return budget.allows(shots, money - 1e-9, seconds - 1e-9)

        low, high = (1.0, 1.0) if fits(1.0) else (0.0, 1.0)
        while high - low > 1e-4:
            middle = (low + high) / 2
            low, high = (middle, high) if fits(middle) else (low, middle)
        left_out = Counter({piece.circuit: piece.shots for piece in self._wanted})
        return dict(left_out - Counter({piece.circuit: piece.shots for piece in kept(low)}))
