"""Run a study: skip what is done, share out the rest, and report as it goes."""

import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from tqdm import tqdm

from eyestate.study.cluster import run_on_cluster
from eyestate.study.job import Job, Outcome, finished_before, run_job
from eyestate.study.local import run_locally, usable_cores

_BAR_DELAY_S = 0.5
_SHARE_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def run_study(
    jobs: Sequence[Job], *, workers: int | None, scheduler: str | None, force: bool
) -> dict[Path, Outcome]:
    """The outcome of every job, in the order given."""
    done = {job.path: outcome for job in jobs if not force and (outcome := finished_before(job))}
    waiting = [job for job in jobs if job.path not in done]
    if len(jobs) == 1 and waiting and not scheduler:
        return {jobs[0].path: _run_one(jobs[0])}
    # Large files first, so that no core is left to finish one alone.
    waiting.sort(key=lambda job: -job.path.stat().st_size if job.path.is_file() else 0)
    tqdm.monitor_interval = 0  # no thread may run when the workers are forked
    source = (
        run_on_cluster(waiting, scheduler) if scheduler else run_locally(waiting, workers or usable_cores())
    )
    with (
        closing(source),
        tqdm(total=len(jobs), initial=len(done), unit="file", disable=None, leave=False) as bar,
    ):
        for job, outcome in source:
            done[job.path] = outcome
            bar.update()
            if bar.disable:  # a log file gets lines in place of a bar
                print(f"[{len(done)}/{len(jobs)}] {job.path}", file=sys.stderr)
    return {job.path: done[job.path] for job in jobs}


def _run_one(job: Job) -> Outcome:
    options = {"disable": None, "leave": False, "delay": _BAR_DELAY_S, "bar_format": _SHARE_BAR}
    with tqdm(total=100, desc="detecting", miniters=0, **options) as bar:

        def show(share: float) -> None:
            bar.update(100 * share - bar.n)
            if share >= 1:
                bar.set_description_str("writing", refresh=False)
                bar.update(0)

        return run_job(job, show)
