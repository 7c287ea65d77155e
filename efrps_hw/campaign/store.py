"""A campaign's one source of truth: an SQLite file in which every change is a transaction."""

import json
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from efrps_hw import files
from efrps_hw.backends.backend import TaskResult
from efrps_hw.backends.remote.jobs import HELD, Job, Order, State
from efrps_hw.campaign.fields import Fields
from efrps_hw.errors import InputError
from efrps_hw.measurement.stored import PlannedCircuit, TimedCounts
from efrps_hw.protocols.labels import SIGNAL, CircuitCounts, Group, Label

FORMAT = 3
DATABASE = "campaign.sqlite"
_LOCK = ".lock"
_DRAFT = DATABASE + files.PARTIAL_SUFFIX
_APPLICATION = 0x45465250
_COMPACT = json.JSONEncoder(separators=(",", ":"))
# The column `twist` holds the index of the filter angle.
_LABEL = "role, time, imaginary, setting, twist, scale, state, instance, pilot"
# What each format adds to the one before.
_ADDED = {
    2: [
        "CREATE TABLE journal (tag TEXT PRIMARY KEY, orders TEXT NOT NULL, sent REAL NOT NULL, "
        "id TEXT, state TEXT NOT NULL, reason TEXT NOT NULL)"
    ],
    3: [
        *(
            f"ALTER TABLE journal ADD COLUMN {column}"
            for column in ("place TEXT", "billed INTEGER DEFAULT 0", "ran REAL", "seconds REAL")
        ),
        # What each job gave for each circuit. Counts are kept of echoes and calibrations.
        "CREATE TABLE parts (job TEXT, circuit TEXT, shots INTEGER NOT NULL, counts TEXT)",
    ],
}
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE circuits (
    id TEXT PRIMARY KEY, role TEXT, time INTEGER, imaginary INTEGER, setting INTEGER,
    twist INTEGER, scale INTEGER, state INTEGER, instance INTEGER, pilot INTEGER,
    factor REAL NOT NULL, planned INTEGER NOT NULL, shots INTEGER NOT NULL DEFAULT 0, counts TEXT
);
CREATE TABLE arrays (name TEXT PRIMARY KEY, shape TEXT NOT NULL, data BLOB NOT NULL);
{"; ".join(statement for added in _ADDED.values() for statement in added)};
CREATE TABLE receipts (file INTEGER, circuit TEXT, digest TEXT, job TEXT);
CREATE INDEX receipts_by_circuit ON receipts (circuit);
COMMIT;
"""


_group = lru_cache(maxsize=2**14)(Group)


def _label(row: Sequence) -> Label:
    return Label(_group(*row[:-3]), row[-3], row[-2], bool(row[-1]))


def _decoded(text: str | None) -> dict[int, float]:
    return {int(outcome, 16): count for outcome, count in json.loads(text).items()} if text else {}


def _encoded(counts: Mapping[int, float]) -> str:
    return _COMPACT.encode({f"{o:x}": counts[o] for o in sorted(counts)})


class Store(Fields):
    """An open campaign. Get one from `opened` or `locked`."""

    def __init__(self, directory: Path, connection: sqlite3.Connection) -> None:
        self.directory, self._db = directory, connection
        self._circuits: tuple[object, list[PlannedCircuit]] = None, []

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Everything inside is stored whole or not at all."""
        if self._db.in_transaction:
            yield
            return
        self._db.execute("BEGIN")
        try:
            yield
            self._db.execute("COMMIT")
        finally:
            if self._db.in_transaction:
                self._db.execute("ROLLBACK")
                self._circuits = None, []

    def get(self, key: str, default: Any = None) -> Any:
        row = self._db.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        return json.loads(row[0]) if row else default

    def set(self, key: str, value: object) -> None:
        self._db.execute("REPLACE INTO meta VALUES (?, ?)", (key, json.dumps(value)))

    def circuits(self) -> list[PlannedCircuit]:
        """All circuits, in the order in which they were planned."""
        # The first counts this connection's changes, and the second those of any other.
        version = self._db.total_changes, self._db.execute("PRAGMA data_version").fetchone()
        if version != self._circuits[0]:
            self._circuits = version, self._read_circuits()
        return list(self._circuits[1])

    def _read_circuits(self) -> list[PlannedCircuit]:
        ordered: Counter[str] = Counter()
        for job in self.unsettled_jobs():
            ordered.update({order.circuit: order.shots for order in job.orders})
        rows = self._db.execute(
            f"SELECT id, factor, planned, shots, counts IS NOT NULL, {_LABEL} FROM circuits "
            "ORDER BY rowid"
        )
        flying, forgone = ordered.get, dict(self.forgone).get
        return [
            PlannedCircuit(
                name,
                _label(label),
                factor,
                planned,
                shots,
                bool(has),
                flying(name, 0),
                forgone(name, 0),
            )
            for name, factor, planned, shots, has, *label in rows
        ]

    def plan_circuits(self, circuits: Iterable[PlannedCircuit]) -> None:
        """Add circuits, or raise the shots that are planned for them."""
        self._db.executemany(
            f"INSERT INTO circuits ({_LABEL}, id, factor, planned) VALUES ({', '.join('?' * 12)}) "
            "ON CONFLICT (id) DO UPDATE SET planned = max(planned, excluded.planned)",
            ((*e.label.group, *e.label[1:], e.id, e.factor, e.planned) for e in circuits),
        )

    def add(self, circuit: str, shots: int, counts: Mapping[int, float]) -> None:
        """Add counts to those that a circuit has."""
        first = "UPDATE circuits SET shots = shots + ?, counts = ? WHERE id = ? AND counts IS NULL"
        if self._db.execute(first, (shots, _encoded(counts), circuit)).rowcount:
            return
        with self.transaction():
            query = "SELECT counts FROM circuits WHERE id = ?"
            total = _decoded(self._db.execute(query, (circuit,)).fetchone()[0])
            for outcome, count in counts.items():
                total[outcome] = total.get(outcome, 0) + count
            self._db.execute(
                "UPDATE circuits SET shots = shots + ?, counts = ? WHERE id = ?",
                (shots, _encoded(total), circuit),
            )

    def save(self, result: TaskResult) -> None:
        """Store what a backend found, whole or not at all."""
        with self.transaction():
            if result.job:  # before the counts, by which a migration tells the open jobs
                self.note_job(result.job)
            for name, array in result.arrays.items():
                self.put_array(name, array)
            for circuit, shots, counts in result.counts:
                self.add(circuit, shots, counts)
                if result.job:
                    self._db.execute(
                        "INSERT INTO parts SELECT ?, id, ?, CASE role WHEN ? THEN NULL ELSE ? END "
                        "FROM circuits WHERE id = ?",
                        (result.job.tag, shots, SIGNAL, _encoded(counts), circuit),
                    )
            if result.rounding is not None:
                self.rounding = result.rounding

    def results(self, *, pilot: bool) -> Iterator[CircuitCounts]:
        """The circuits that have counts: the pilot's, or all others."""
        rows = self._db.execute(
            f"SELECT factor, shots, counts, {_LABEL} FROM circuits "
            "WHERE counts IS NOT NULL AND pilot = ? ORDER BY rowid",
            (pilot,),
        )
        return (
            CircuitCounts(_label(label), factor, shots, _decoded(counts))
            for factor, shots, counts, *label in rows
        )

    def timed_counts(self) -> list[TimedCounts]:
        """What each job gave, in the order in which they ran. The pilot is left out."""
        if self._format < 3:
            return []
        rows = self._db.execute(
            f"SELECT ran, factor, parts.shots, parts.counts, {_LABEL} FROM parts "
            "JOIN (SELECT tag, ran FROM journal) ON tag = job JOIN circuits ON id = circuit "
            "WHERE NOT pilot ORDER BY ran, parts.rowid"
        )
        return [
            TimedCounts(ran, CircuitCounts(_label(label), factor, shots, _decoded(counts)))
            for ran, factor, shots, counts, *label in rows
        ]

    def put_array(self, name: str, array: np.ndarray) -> None:
        """Store real numbers."""
        data = np.ascontiguousarray(array, "<f8").tobytes()
        self._db.execute(
            "REPLACE INTO arrays VALUES (?, ?, ?)", (name, json.dumps(array.shape), data)
        )

    def array(self, name: str) -> np.ndarray | None:
        """Stored numbers, if there are any under this name."""
        row = self._db.execute("SELECT shape, data FROM arrays WHERE name = ?", (name,)).fetchone()
        return np.frombuffer(row[1], "<f8").reshape(json.loads(row[0])) if row else None

    def array_names(self) -> frozenset[str]:
        """The names of the stored arrays."""
        return frozenset(name for (name,) in self._db.execute("SELECT name FROM arrays"))

    def unsettled_jobs(self) -> list[Job]:
        """The jobs that are in flight or held, oldest first."""
        return self._jobs((State.OPEN, *HELD))

    def all_jobs(self) -> list[Job]:
        """Every job that is known, oldest first."""
        return self._jobs(tuple(State))

    def _jobs(self, states: tuple[State, ...]) -> list[Job]:
        if self._format == 1:
            return self._jobs_of_format_1()
        rows = self._db.execute(
            f"SELECT * FROM journal WHERE state IN ({', '.join('?' * len(states))}) ORDER BY sent",
            states,
        )
        return [
            Job(tag, tuple(Order(*o) for o in json.loads(orders)), sent, name, State(state), *rest)
            for tag, orders, sent, name, state, *rest in rows
        ]

    def note_job(self, job: Job) -> None:
        """Remember a job, so that a resumed run fetches it and does not pay again."""
        tag, orders, *rest = vars(job).values()
        with self.transaction():
            self._migrate()
            self._db.execute(
                f"REPLACE INTO journal VALUES (?, ?{', ?' * len(rest)})",
                (tag, json.dumps(orders), *rest),
            )

    def forgo(self, shots: Mapping[str, int]) -> None:
        """Remember that so many more of these circuits' shots are not to be ordered."""
        with self.transaction():
            self._migrate()
            self.forgone = dict(Counter(self.forgone) + Counter(shots))

    @property
    def _format(self) -> int:
        return self._db.execute("PRAGMA user_version").fetchone()[0]

    def _migrate(self) -> None:
        """Bring the store to the present format. Until a job is noted, an older one stays as is."""
        if (old := self._format) == FORMAT:
            return
        jobs = self._jobs_of_format_1() if old == 1 else []
        for version in range(old + 1, FORMAT + 1):
            for statement in _ADDED[version]:
                self._db.execute(statement)
        self._db.execute(f"PRAGMA user_version = {FORMAT}")
        for job in jobs:
            self.note_job(job)

    def _jobs_of_format_1(self) -> list[Job]:
        """Google's jobs whose counts are not stored.

        Format 1 noted [program id, job id] under "circuit-start-end", and never closed a job. Of
        the jobs with one start, only the last can have been stored; it was if there are more shots.
        """
        stored = dict(self._db.execute("SELECT id, shots FROM circuits"))
        jobs, last_end = [], Counter[tuple[str, int]]()
        for key, ids in self._db.execute("SELECT key, ids FROM jobs ORDER BY rowid"):
            (circuit, start, end), (program, name) = key.split("-"), json.loads(ids)
            order = Order(circuit, int(start), int(end) - int(start))
            jobs.append((int(end), order, Job(program, (order,), 0.0, name)))
            last_end[circuit, order.start] = max(last_end[circuit, order.start], int(end))
        return [
            job
            for end, order, job in jobs
            if stored[order.circuit] <= order.start or end < last_end[order.circuit, order.start]
        ]

    def receipts(self, circuit: str) -> list[tuple[int, str, str | None]]:
        """File number, digest and vendor's job id of each result that a circuit was given."""
        query = "SELECT file, digest, job FROM receipts WHERE circuit = ?"
        return self._db.execute(query, (circuit,)).fetchall()

    def note_receipt(self, file: int, circuit: str, digest: str, job: str | None) -> None:
        """Remember a result, so that it counts once."""
        self._db.execute("INSERT INTO receipts VALUES (?, ?, ?, ?)", (file, circuit, digest, job))


def exists(directory: Path) -> bool:
    """Whether the folder holds a campaign. One that holds anything else is refused."""
    if (directory / DATABASE).is_file():
        return True
    if any(path.exists() and not path.is_dir() for path in (directory, *directory.parents)):
        raise InputError(f"{directory} is a file or lies under one; name a new or empty folder.")
    if directory.exists() and any(
        path.name != _LOCK and not path.name.startswith(_DRAFT) for path in directory.iterdir()
    ):
        raise InputError(
            f"{directory} holds files and is not a campaign; name a new or empty folder."
        )
    return False


def _require_campaign(directory: Path) -> None:
    if not (directory / DATABASE).is_file():
        raise InputError(
            f"{directory} is not a campaign (it has no {DATABASE}); name a folder that "
            "'efrps run' or 'efrps export' wrote."
        )


@contextmanager
def opened(directory: Path) -> Iterator[Store]:
    """Open a campaign without its lock, to look at it while another command runs."""
    _require_campaign(directory)
    path = directory / DATABASE
    with closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as connection:
        try:
            application, version = (
                connection.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("application_id", "user_version")
            )
            if application != _APPLICATION:
                raise InputError(f"{path} is not a campaign's store; restore it from a copy.")
            if version > FORMAT:
                raise InputError(
                    f"{path} has format {version}, and this release reads up to {FORMAT}; "
                    "upgrade efrps-hw."
                )
            yield Store(directory, connection)
        except sqlite3.DatabaseError as error:
            if getattr(error, "sqlite_errorname", "") not in ("SQLITE_NOTADB", "SQLITE_CORRUPT"):
                raise
            raise InputError(f"{path} is damaged ({error}); restore it from a copy.") from None


@contextmanager
def locked(directory: Path, fill: Callable[[Store], None] | None = None) -> Iterator[Store]:
    """Open a campaign as its only writer. With `fill`, start one if there is none."""
    if fill is None:
        _require_campaign(directory)
    with files.only_writer(directory, _LOCK):
        if fill and not exists(directory):
            _create(directory, fill)
        with opened(directory) as store:
            yield store


def _create(directory: Path, fill: Callable[[Store], None]) -> None:
    """Build the store under another name, so that a campaign exists whole or not at all."""
    for leftover in directory.glob(_DRAFT + "*"):
        leftover.unlink()
    with closing(sqlite3.connect(directory / _DRAFT, isolation_level=None)) as connection:
        connection.executescript(_SCHEMA)
        store = Store(directory, connection)
        with store.transaction():
            fill(store)
    (directory / _DRAFT).replace(directory / DATABASE)
