"""A campaign on the stand-in queue, killed at random moments and resumed until it is complete.

Each run is a fork of this process, so it starts with every import done. Call it `offline`.
"""

import itertools
import json
import os
import random
import signal
import traceback
import warnings
from collections import Counter
from dataclasses import dataclass
from unittest import mock

import stand_in
from stand_in import BILLED, FACES, Queue

import efrps_hw as ef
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
FAULTS = {"delay": 5, "fail": 0.1, "cancel": 0.05, "empty": 0.04, "throttle": 0.05, "drop": 0.03}
# What each vendor's queue has beside those. IBM's has a second instance too.
OWN_FAULTS = {"ibm": {"timeout": 0.08}}
SHOT_SECONDS = 1e-2
_CAPS = {"shots": 2000, "money": 10.0, "seconds": 60.0}
_DEVICES = {
    "ibm": {"shot_delay": SHOT_SECONDS, "job_overhead": 2.0},
    "braket": {"one_qubit_gate": "prx", "qubits": [1, 2, 3]},
}
_DEADLINE_SECONDS = 60  # of CPU time, after which a run counts as stuck
_COMPLETE, _STOPPED, _USED_UP, _CRASHED = range(4)


@dataclass
class Tally:
    """What the queue and the store say at the end, in shots unless the name says otherwise."""

    campaigns: int = 1
    kills: int = 0
    kills_in_flight: int = 0  # with at least one job open
    raised_budgets: int = 0
    failed_jobs: int = 0
    cancelled_jobs: int = 0
    empty_jobs: int = 0
    timed_out_jobs: int = 0
    paid: int = 0
    lost: int = 0  # paid for, and not in the store
    written_off: int = 0
    lost_unnoticed: int = 0  # lost, and not written off
    counted_twice: int = 0  # in the store, and never measured
    resent_unasked: int = 0  # counts that came beyond the plan
    campaigns_over_cap: int = 0
    campaigns_stuck: int = 0
    campaigns_without_counts: int = 0  # whose cap went to jobs that gave none, until it was raised

    @property
    def sound(self):
        """Whether the campaign ended within its cap, and accounts for every shot once."""
        miscounted = self.lost_unnoticed or self.counted_twice or self.resent_unasked
        return not (miscounted or self.campaigns_over_cap or self.campaigns_stuck)


def _source(face, queue):
    if face == "ibm":  # each run may come through either instance
        return stand_in.ibm(queue, instance=queue.seed % 2, shot_seconds=SHOT_SECONDS)
    return stand_in.braket(queue, chip=True) if face == "braket" else FACES[face](queue)


def _run(face, queue, tables, folder, resend):
    """Run as a user would, but for the analysis, which pays nothing and takes most of the time."""
    warnings.simplefilter("ignore")
    try:
        with mock.patch("efrps_hw.api.analyse", side_effect=StopIteration):
            ef.run(tables, folder, sampler=_source(face, queue), report=False, resend=resend)
    except (ef.JobError, ConnectionError) as fault:
        return _USED_UP if "used up the cap" in str(fault) else _STOPPED
    except StopIteration:
        return _COMPLETE


def _in_child(work, seconds):
    """The exit code of a fork that does the work, or None if it was killed.

    After `seconds` of CPU time a signal ends it, as abruptly as SIGKILL.
    """
    child = os.fork()
    if not child:
        code = _CRASHED
        try:
            signal.signal(signal.SIGPROF, signal.SIG_DFL)
            signal.setitimer(signal.ITIMER_PROF, seconds)
            code = work()
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(code)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert code != _CRASHED, "a run crashed"
    return None if code < 0 else code


def _kill_at(count):
    """A function whose call of this number kills the process."""
    calls = itertools.count(1)
    return lambda: next(calls) == count and os.kill(os.getpid(), signal.SIGKILL)


def warm_up(face, root):
    """Run once here, so that no fork has to import."""
    root.mkdir()
    with warnings.catch_warnings():
        _run(face, Queue(root / "calm"), _tables(face, root, "shots", 2000), root / "warm", False)


def _tables(face, root, unit, cap):
    (root / "device.json").write_text(json.dumps(DEVICE | _DEVICES.get(face, {})))
    return {**TABLES, "backend": {"device": str(root / "device.json")}, "budget": {unit: cap}}


def killed_campaign(face, root, seed, most_kills=8):
    """Kill runs, at least once, and then finish.

    Half the kills come just before or after a call to the service, and half at any moment.
    """
    rng, tally, folder = random.Random(seed), Tally(), root / "campaign"
    root.mkdir()
    unit = rng.choice(["shots", "money", "seconds"][: 2 + (face == "ibm")])
    cap, queue = _CAPS[unit], Queue(root / "queue")

    def run(seconds=_DEADLINE_SECONDS, calls=0, resend=False):
        faults = FAULTS | OWN_FAULTS.get(face, {})
        own = Queue(root / "queue", **faults, seed=rng.getrandbits(32), on_wire=_kill_at(calls))
        tables = _tables(face, root, unit, cap)
        code = _in_child(lambda: _run(face, own, tables, folder, resend), seconds)
        tally.campaigns_over_cap |= _bill(queue)[unit] > cap + 1e-9
        return code

    while tally.kills < most_kills:
        moment = rng.choice([{"seconds": rng.uniform(0.02, 0.16)}, {"calls": rng.randint(1, 16)}])
        if run(**moment, resend=rng.random() < 0.3) is None:
            tally.kills += 1
            if stores.exists(folder):
                with stores.opened(folder) as store:
                    tally.kills_in_flight += any(j.state == "open" for j in store.unsettled_jobs())
        elif tally.kills and ef.status(folder).complete:
            break
        if rng.random() < 0.15:
            cap, tally.raised_budgets = cap + _CAPS[unit], tally.raised_budgets + 1

    for attempt in range(20):
        code = run(resend=attempt > 0)
        if code is None or (code == _COMPLETE and ef.status(folder).complete):
            break
        if code == _USED_UP:
            cap, tally.campaigns_without_counts = cap + _CAPS[unit], 1
    tally.campaigns_stuck = int(code != _COMPLETE or not ef.status(folder).complete)
    _compare(tally, queue, folder)
    return tally


def _bill(queue):
    """What the vendor charges, by its own records."""
    jobs = [job for fate, job in queue.ledger() if fate in BILLED]
    money = PRICES["circuit"] * sum(map(len, jobs)) + PRICES["shot"] * queue.paid()
    seconds = 2.0 * len(jobs) + SHOT_SECONDS * queue.paid()
    return {"shots": queue.paid(), "money": money, "seconds": seconds}


def _compare(tally, queue, folder):
    with stores.opened(folder) as store:
        circuits = store.circuits()
        names = {circuit.label: circuit.id for circuit in circuits}
        results = store.results(pilot=False)
        stored = Counter({(names[r.label], o): n for r in results for o, n in r.counts.items()})
        tally.written_off = sum(job.shots for job in store.all_jobs() if job.written_off)
    measured = Counter({(c, o): n for c, each in queue.measured().items() for o, n in each.items()})
    tally.paid, tally.counted_twice = queue.paid(), (stored - measured).total()
    tally.lost = tally.paid - stored.total()
    tally.lost_unnoticed = max(tally.lost - tally.written_off, 0)
    tally.resent_unasked = sum(max(circuit.shots - circuit.planned, 0) for circuit in circuits)
    fates = Counter(fate for fate, _ in queue.ledger())
    tally.failed_jobs, tally.cancelled_jobs = fates["failed"], fates["cancelled"]
    tally.empty_jobs, tally.timed_out_jobs = fates["empty"], fates["timeout"]
