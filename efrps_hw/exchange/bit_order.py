"""Which place of a result holds which classical bit, and whether a check circuit confirms it."""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

from efrps_hw.campaign.campaign import Campaign
from efrps_hw.compile.dialects import DIALECTS
from efrps_hw.errors import InputError
from efrps_hw.exchange.order_evidence import likeliest
from efrps_hw.exchange.readers import Record
from efrps_hw.exchange.readers.bare import LEFTMOST, ORDERS, RIGHTMOST, UNSTATED
from efrps_hw.measurement.check_circuit import measured_qubits, reordered, slips, usual_orders
from efrps_hw.measurement.stored import PlannedCircuit
from efrps_hw.protocols.labels import CHECK, SIGNAL

Run = tuple[PlannedCircuit, Record]


class Reading(NamedTuple):
    """How to take a record's keys: from the other end or not, and as qubits or as bits."""

    mirrored: bool = False
    over_qubits: bool = False


# In the sequence of `usual_orders`.
_READINGS = (Reading(), Reading(True), Reading(False, True), Reading(True, True))


class BitOrders:
    """Reads the results of one call. Those of one origin share an order, which the store notes."""

    def __init__(self, campaign: Campaign, runs: list[Run]) -> None:
        self._campaign, self._store = campaign, campaign.store
        dialect = DIALECTS[str(self._store.last_dialect or self._store.origin.dialect)]
        self._physical = dialect.physical_qubits
        self._maps: dict[int, tuple[int, ...]] = {}
        by_origin: dict[str, list[Run]] = defaultdict(list)
        for entry, record in runs:
            by_origin[record.origin].append((entry, record))
        self._readings = {origin: self._settle(origin, own) for origin, own in by_origin.items()}

    def counts(self, run: Run, reading: Reading | None = None) -> dict[int, float]:
        """The counts, with bit k of a key classical bit k."""
        entry, record = run
        reading, qubits = reading or self._readings[record.origin], self._qubits(entry)
        if reading.over_qubits:
            return record.fit_qubits(qubits, self._all_qubits, reverse=reading.mirrored)
        return record.fit(len(qubits), reverse=reading.mirrored)

    @cached_property
    def _all_qubits(self) -> tuple[int, ...]:
        qubits = self._campaign.circuits.blank(True).qubits
        return qubits if self._physical else tuple(range(len(qubits)))

    def _qubits(self, entry: PlannedCircuit) -> tuple[int, ...]:
        """The qubit that the circuit reads into each bit."""
        circuits = self._campaign.circuits
        wide = entry.label.group.reads_sites(len(circuits.settings))
        if wide not in self._maps:
            self._maps[wide] = measured_qubits(circuits.blank(wide), self._physical)
        return self._maps[wide]

    def _distinct(self, readings: list[Reading]) -> list[Reading]:
        """The readings without those that move the bits just as an earlier one does."""
        qubits = measured_qubits(self._campaign.circuits.blank(True), self._physical)
        order = dict(zip(_READINGS, usual_orders(qubits), strict=True))
        first: dict[tuple[int, ...], Reading] = {}
        for reading in readings:
            first.setdefault(order[reading], reading)
        return list(first.values())

    def _settle(self, origin: str, runs: list[Run]) -> Reading:
        """The reading of one origin's results."""
        record = runs[0][1]
        checks = [run for run in runs if run[0].label.group.role == CHECK]
        matters = any(len(self._qubits(e)) > 1 or (r.width or 0) > 1 for e, r in runs)
        matters |= bool(record.over_qubits)
        if checks:
            options = self._passing(checks)
        elif not matters:
            return Reading()
        elif origin in self._store.confirmed_orders:
            return Reading(*self._store.readings.get(origin, [Reading()])[0])
        else:
            options = self._unchecked(origin, record)
        shown = self._shown_by_counts(runs, options) if len(options) > 1 else options[0]
        reading = shown or options[0]
        confirmed = bool(checks and shown)
        if origin == UNSTATED:  # under the name of the --format that would have read them so
            origin = LEFTMOST if reading.mirrored else RIGHTMOST
            self._note(origin, reading._replace(mirrored=False), confirmed, matters, record)
        else:
            self._note(origin, reading, confirmed, matters, record)
        return reading

    def _unchecked(self, origin: str, record: Record) -> list[Reading]:
        """The readings that results without a check circuit may have, the likeliest first."""
        if not (record.ordered or record.presumed):
            raise InputError(
                f"{record.where}: bare counts do not show their bit order; give --format qiskit "
                "(bit 0 rightmost) or braket (leftmost), or ingest them together with the check "
                "circuit's."
            )
        others = [name for name in self._store.confirmed_orders if name in ORDERS]
        if origin in ORDERS and others:
            raise InputError(
                f"format: the check circuit confirmed the bit order of '{others[0]}', not "
                f"'{origin}'; use that format, or ingest these counts together with a check "
                "circuit from the same source."
            )
        ends = (False,) if record.ordered else (False, True)
        return [Reading(mirrored, bool(record.over_qubits)) for mirrored in ends]

    def _wrong_bits(self, check: Run, reading: Reading) -> int | None:
        """The bits in which most shots miss the pattern, or None if this reading is ruled out."""
        entry, qubits = check[0], self._qubits(check[0])
        pattern = self._campaign.circuits.check_pattern(entry.id, entry.label)
        try:
            counts = self.counts(check, reading)
        except InputError:
            return None
        half = sum(counts.values()) / 2
        wrong = sum(
            (sum(n for o, n in counts.items() if (o ^ pattern) >> bit & 1) >= half) << bit
            for bit in range(len(qubits))
        )
        # One bit in ten may be broken, unless a known slip explains the outcome better.
        slipped = (pattern ^ wrong ^ reordered(pattern, order) for order in slips(qubits))
        allowed = min(len(qubits) // 10, *(difference.bit_count() for difference in slipped))
        return wrong.bit_count() if wrong.bit_count() <= allowed else None

    def _passing(self, checks: list[Run]) -> list[Reading]:
        """The distinct readings under which every check shows its pattern, the likeliest first."""
        entry, record = checks[0]
        passing = sorted(
            _READINGS,
            key=lambda r: (
                r.mirrored and record.ordered,
                r.over_qubits != bool(record.over_qubits),
            ),
        )
        for check in checks:
            entry, record = check
            wrong = {r: n for r in passing if (n := self._wrong_bits(check, r)) is not None}
            passing = [reading for reading, n in wrong.items() if n == min(wrong.values())]
            if not passing:
                self.counts(check, Reading(over_qubits=bool(record.over_qubits)))  # a wrong width
                raise InputError(
                    f"{record.where}: the check circuit {entry.id} does not show its known outcome "
                    "in any usual bit order; check that these are this export's results, in the "
                    "manifest's order, and that all come from one source."
                )
        if record.ordered and passing[0].mirrored:
            named = f"--format {record.origin}" if record.origin in ORDERS else "this format"
            raise InputError(
                f"{record.where}: the check circuit reads backwards, so the bit order is not that "
                f"of {named}; Qiskit's counts have bit 0 rightmost and Braket's leftmost."
            )
        if record.over_qubits is not None:  # what the format states is not open to doubt
            stated = [r for r in passing if r.over_qubits == record.over_qubits]
            passing = [r for r in stated if not (r.mirrored and record.ordered)] or passing
        return self._distinct(passing)

    def _shown_by_counts(self, runs: list[Run], options: list[Reading]) -> Reading | None:
        circuits = self._campaign.circuits
        useful = [
            r for r in runs if r[0].label.group.role == SIGNAL and len(self._qubits(r[0])) > 1
        ]
        useful.sort(key=lambda run: run[0].label.group.time)
        best = likeliest(
            (circuits.build(run[0].id, run[0].label)[0], [self.counts(run, r) for r in options])
            for run in useful
        )
        return None if best is None else options[best]

    def _note(
        self, origin: str, reading: Reading, confirmed: bool, matters: bool, record: Record
    ) -> None:
        """Store the reading. A check cannot vouch for counts that were stored under another."""
        store = self._store
        unconfirmed = origin in store.bit_orders and origin not in store.confirmed_orders
        earlier = [Reading(*r) for r in store.readings.get(origin, [Reading()])] * unconfirmed
        used = self._distinct([reading, *earlier])
        if confirmed and len(used) > 1:
            raise InputError(
                f"{record.where}: the check circuit shows that the counts ingested earlier as "
                f"'{origin}' were read in the wrong bit order; export to a new folder, which gives "
                "the same circuits, and ingest all files there in one call."
            )
        store.readings = {**store.readings, origin: used}
        store.bit_orders = tuple({*store.bit_orders, *[origin] * matters})
        if confirmed:
            store.confirmed_orders = tuple({*store.confirmed_orders, origin})
