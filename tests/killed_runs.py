"""A campaign on the stand-in queue, killed at random moments and resumed until it is complete.

Each run is a fork of this process, so it starts with every import done.
"""

import json
import os
import random
import select
import signal
import time
import traceback
import warnings
from collections import Counter
from dataclasses import dataclass

from stand_in import FACES, Queue

import efrps_hw as ef
from efrps_hw.backends.remote import journal
from efrps_hw.backends.remote.google import GoogleService
from efrps_hw.backends.remote.service import Service
from efrps_hw.campaign import store as stores

PRICES = {"circuit": 0.3, "shot": 0.002}
DEVICE = {
    "format": 1,
    "name": "priced",
    "two_qubit_gate": "cz",
    "qubits": 3,
    "couplers": "all",
    "prices": PRICES,
}
TABLES = {
    "model": {"terms": ["0.9 Z0", "0.5 X0 X1"]},
    "ensemble": {"energy": 0.2, "tau": 0.4},
    "states": {"kind": "product", "samples": 2},
    "evolution": {
        "protocol": "hadamard",
        "order": 1,
        "step": 0.6,
        "time_step": 0.6,
        "max_time": 1.8,
    },
}
FAULTS = {"delay": 0.05, "latency": 0.004, "fail": 0.1, "cancel": 0.05, "drop": 0.04}
_DEADLINE_SECONDS = 120
_COMPLETE, _STOPPED, _CRASHED = range(3)


@dataclass
class Tally:
    """What the queue and the store say at the end, in shots unless the name says otherwise."""

    kills: int = 0
    kills_in_flight: int = 0  # with at least one job open
    raised_budgets: int = 0
    failed_jobs: int = 0
    cancelled_jobs: int = 0
    paid: int = 0
    lost: int = 0  # paid for, and not in the store
    counted_twice: int = 0  # in the store, and never measured
    resent_unasked: int = 0  # ordered beyond the plan, failed jobs aside
    campaigns_over_cap: int = 0
    lost_jobs: int = 0
    warned_jobs: int = 0  # of which the results warn that they may be paid twice


def _run(face, queue, tables, folder, resend):
    journal.FIRST_PAUSE_SECONDS, journal.LONGEST_PAUSE_SECONDS = 0.002, 0.02
    Service.listing_seconds = GoogleService.listing_seconds = 0.01
    warnings.simplefilter("ignore")
    try:
        ef.run(tables, folder, sampler=FACES[face](queue), report=False, resend=resend)
    except (ef.JobError, ConnectionError):
        return _STOPPED
    return _COMPLETE


def _in_child(work, seconds):
    """The exit code of a fork that does the work, or None if it was killed after `seconds`."""
    ended, alive = os.pipe()
    child = os.fork()
    if not child:
        code = _CRASHED
        try:
            code = work()
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(code)
    os.close(alive)
    if not select.select([ended], [], [], seconds)[0]:
        os.kill(child, signal.SIGKILL)
    os.close(ended)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert code != _CRASHED, "a run crashed"
    return None if code < 0 else code


def warm_up(face, root):
    """Run once here, so that no fork has to import. Returns about the seconds of a whole run."""
    root.mkdir()
    tables = _tables(root, "shots", 2000)
    ef.run(tables, root / "warm", sampler=FACES[face](Queue(root / "calm")), report=False)
    start, queue = time.monotonic(), Queue(root / "queue", **FAULTS | {"drop": 0})
    _in_child(lambda: _run(face, queue, tables, root / "timed", False), _DEADLINE_SECONDS)
    return time.monotonic() - start


def _tables(root, unit, cap):
    (root / "device.json").write_text(json.dumps(DEVICE))
    return {**TABLES, "backend": {"device": str(root / "device.json")}, "budget": {unit: cap}}


def killed_campaign(face, root, seed, longest_life):
    """Kill runs within `longest_life` seconds of their start, at least once, and then finish."""
    rng, tally, folder = random.Random(seed), Tally(), root / "campaign"
    root.mkdir()
    unit, cap = rng.choice([("shots", 2000), ("money", 10.0)])

    def run(seconds=_DEADLINE_SECONDS, resend=False):
        queue = Queue(root / "queue", **FAULTS, seed=rng.getrandbits(32))
        tables = _tables(root, unit, cap)
        return _in_child(lambda: _run(face, queue, tables, folder, resend), seconds)

    queue, kills_wanted = Queue(root / "queue"), rng.randint(1, 3)
    while tally.kills < kills_wanted:
        if run(rng.uniform(0, longest_life)) is not None:
            if tally.kills:
                break
            return killed_campaign(face, root / "again", rng.getrandbits(32), 0.8 * longest_life)
        tally.kills += 1
        if stores.exists(folder):
            with stores.opened(folder) as store:
                tally.kills_in_flight += any(j.state == "open" for j in store.unsettled_jobs())
        if rng.random() < 0.4:
            cap, tally.raised_budgets = 2 * cap, tally.raised_budgets + 1

    code = run()
    with stores.opened(folder) as store:
        beyond = Counter({circuit.id: -circuit.planned for circuit in store.circuits()})
    for fate, job in queue.ledger():
        beyond.update(dict(job) if fate != "failed" else {})
    tally.resent_unasked = (+beyond).total()
    for _ in range(50):
        if code == _COMPLETE:
            break
        code = run(resend=True)
    assert code == _COMPLETE and ef.status(folder).complete
    _compare(tally, queue, folder, unit, cap)
    return tally


def _compare(tally, queue, folder, unit, cap):
    with stores.opened(folder) as store:
        names = {circuit.label: circuit.id for circuit in store.circuits()}
        stored = Counter(
            {
                (names[r.label], o): n
                for r in store.results(pilot=False)
                for o, n in r.counts.items()
            }
        )
        fetched = store._db.execute("SELECT count(*) FROM journal WHERE state = 'done'").fetchone()
        tally.warned_jobs = len(store.cautions)
    measured = Counter({(c, o): n for c, each in queue.measured().items() for o, n in each.items()})
    tally.lost, tally.counted_twice = (measured - stored).total(), (stored - measured).total()
    fates = Counter(fate for fate, _ in queue.ledger())
    tally.failed_jobs, tally.cancelled_jobs = fates["failed"], fates["cancelled"]
    tally.paid, tally.lost_jobs = queue.paid(), fates["done"] - fetched[0]
    circuits = sum(len(job) for fate, job in queue.ledger() if fate == "done")
    money = PRICES["circuit"] * circuits + PRICES["shot"] * tally.paid
    tally.campaigns_over_cap = int({"shots": tally.paid, "money": money}[unit] > cap + 1e-9)
