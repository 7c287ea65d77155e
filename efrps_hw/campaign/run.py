"""The one loop that fills a campaign: find what is missing, run it, store it."""

from __future__ import annotations

from efrps_hw.backends.backend import Work
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.ledger import next_round
from efrps_hw.campaign.status import missing_states, status_of
from efrps_hw.campaign.workers import Workers
from efrps_hw.progress import Progress


def run_campaign(campaign: Campaign, workers: Workers, progress: Progress) -> None:
    """Run everything that is missing, and then any further rounds."""
    store, backend = campaign.store, campaign.backend
    while not status_of(campaign).complete or next_round(campaign):
        work = Work(
            campaign.request,
            store.design,
            campaign.circuits,
            campaign.experiment.filters.dense,
            [circuit for circuit in store.circuits() if circuit.missing],
            missing_states(campaign),
            workers.map,
            backend.options.threads or workers.threads,
            progress,
            store,
        )
        stored = 0
        for result in backend.run(work):
            store.save(result)
            stored += 1
        if not stored:
            return
