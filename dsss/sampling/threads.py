"""Running the chains of several posteriors on threads.

Each chain has its own generator, and a run's length depends only on its team's chains, so the
number of threads changes no result. The kernels call no BLAS, so there is none to oversubscribe.
"""

import os
from collections import deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

import numpy as np

from dsss._util.interrupts import deferred_interrupt
from dsss._util.memory import refuse_if_too_big
from dsss._util.progress import Progress
from dsss.kernels.chain import Flag
from dsss.kernels.target import Target
from dsss.sampling.replicas import Team, form_teams, team_bytes
from dsss.sampling.run import RHAT_LIMIT, Effort, bytes_needed, sweep_cap
from dsss.sampling.sample import Sample

__all__ = ["RHAT_LIMIT", "Effort", "sample", "sweep_cap", "thread_count"]

_POLL_SECONDS = 0.1
_WORKING_BYTES = 450_000_000  # no more runs start side by side than fit in this


def thread_count(n_jobs: int) -> int:
    """Return the number of threads for `n_jobs`: -1 is every core, -2 all but one."""
    if n_jobs > 0:
        return n_jobs
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max((cores or 1) + 1 + n_jobs, 1)


def sample(
    targets: Sequence[Target],
    seeds: Sequence[np.random.SeedSequence],
    effort: Effort,
    label: str = "Sampling",
) -> list[Sample]:
    """Sample each target. Ctrl-C stops every chain within a poll and a sweep."""
    threads = thread_count(effort.n_jobs)
    waiting = deque(form_teams(targets, effort))
    at_once = _teams_at_once([[targets[k] for k in team] for team in waiting], effort, threads)

    samples: dict[int, Sample] = {}
    tasks: dict[Future[None], Team] = {}
    unfinished: dict[Team, int] = {}
    stop, progress = Flag(), Progress(label, effort.progress)
    pool = ThreadPoolExecutor(threads, thread_name_prefix="dsss")

    def start_round(team: Team) -> None:
        unfinished[team] = effort.chains
        with deferred_interrupt():
            for number in range(effort.chains):
                tasks[pool.submit(team.advance, number, stop)] = team

    # A function of its own, so that no name keeps a finished team's memory beside the next one's.
    def count_chain(team: Team) -> None:
        unfinished[team] -= 1
        if unfinished[team]:
            return
        if finished := team.conclude():
            samples.update(finished)
            del unfinished[team]
        else:
            start_round(team)

    try:
        while len(samples) < len(targets):
            while waiting and len(unfinished) < at_once:
                start_round(Team({k: targets[k] for k in waiting.popleft()}, seeds, effort))
            with deferred_interrupt():
                done = wait(tasks, _POLL_SECONDS, FIRST_COMPLETED).done
                for task in done:
                    task.result()
            for task in done:
                count_chain(tasks.pop(task))
            running = sum(run.share_done() for each in unfinished for run in each.runs.values())
            progress.show((len(samples) + 0.9 * running) / len(targets))
    finally:
        stop.is_set = True
        with deferred_interrupt():
            pool.shutdown(cancel_futures=True)
            progress.close()
    return [samples[index] for index in range(len(targets))]


def _teams_at_once(teams: Sequence[Sequence[Target]], effort: Effort, threads: int) -> int:
    """Return how many teams to run side by side, or refuse them if memory is too small."""
    chains, targets = effort.chains, [target for team in teams for target in team]
    working = max((team_bytes(team, chains) for team in teams), default=1)
    # One run more than fills the threads keeps them busy while a round is judged.
    spare = threads > 1 and working < _WORKING_BYTES / 4
    at_once = max(min(-(-threads // chains) + spare, _WORKING_BYTES // working, len(teams)), 1)
    width = max((target.likelihood.width for target in targets), default=0)
    refuse_if_too_big(
        at_once * working + sum(bytes_needed(each.likelihood, chains)[1] for each in targets),
        f"Sampling {width:,} columns with {chains:,} chains at each delta",
    )
    return at_once
