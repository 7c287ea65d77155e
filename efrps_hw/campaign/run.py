"""The one loop that fills a campaign: find what is missing, run it, store it."""

from efrps_hw.backends.backend import Work
from efrps_hw.backends.remote.journal import give_up_held
from efrps_hw.campaign.campaign import Campaign
from efrps_hw.campaign.ledger import next_round
from efrps_hw.campaign.status import status_of
from efrps_hw.campaign.workers import Workers
from efrps_hw.progress import Progress


def run_campaign(
    campaign: Campaign, workers: Workers, progress: Progress, *, resend: bool = False
) -> None:
    """Run everything that is missing, and then any further rounds.

    With `resend`, the shots of jobs that are held count as missing.
    """
    store, backend = campaign.store, campaign.backend
    threads = backend.options.threads
    if resend:
        give_up_held(store)
    while True:
        if store.unsettled_jobs() or not status_of(campaign).complete:
            work = Work(
                request=campaign.request,
                stored=store,
                journal=store,
                dense_filters=campaign.experiment.filters.dense,
                pool=workers.map,
                workers=workers.count(),
                spare_cores=min(workers.spare_cores, threads - 1)
                if threads
                else workers.spare_cores,
                threads=threads or workers.threads,
                progress=progress,
            )
            for result in backend.run(work):
                store.save(result)
        if not next_round(campaign):
            return
