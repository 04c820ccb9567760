"""Running the chains of several posteriors on threads.

Each chain has its own generator, and a run's length depends only on its ladder's chains, so the
number of threads changes no result. A chain calls BLAS only for a wide block's small eigenproblem,
and when it is tuned, so the threads hardly compete with those of BLAS.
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
from dsss.sampling.replicas import Ladder, form_ladders, ladder_bytes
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
    waiting = deque(form_ladders(targets, effort))
    at_once = _ladders_at_once(
        [[targets[k] for k in ladder] for ladder in waiting], effort, threads
    )

    samples: dict[int, Sample] = {}
    tasks: dict[Future[None], Ladder] = {}
    unfinished: dict[Ladder, int] = {}
    stop, progress = Flag(), Progress(label, effort.progress)
    pool = ThreadPoolExecutor(threads, thread_name_prefix="dsss")

    def start_round(ladder: Ladder) -> None:
        unfinished[ladder] = effort.chains
        with deferred_interrupt():
            for number in range(effort.chains):
                tasks[pool.submit(ladder.advance, number, stop)] = ladder

    # A function of its own, so that no name keeps a finished ladder's memory beside the next one's.
    def count_chain(ladder: Ladder) -> None:
        unfinished[ladder] -= 1
        if unfinished[ladder]:
            return
        if finished := ladder.conclude():
            samples.update(finished)
            del unfinished[ladder]
        else:
            start_round(ladder)

    try:
        while len(samples) < len(targets):
            while waiting and len(unfinished) < at_once:
                start_round(Ladder({k: targets[k] for k in waiting.popleft()}, seeds, effort))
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


def _ladders_at_once(ladders: Sequence[Sequence[Target]], effort: Effort, threads: int) -> int:
    """Return how many ladders to run side by side, or refuse them if memory is too small."""
    chains, targets = effort.chains, [target for ladder in ladders for target in ladder]
    working = max((ladder_bytes(ladder, chains) for ladder in ladders), default=1)
    # One run more than fills the threads keeps them busy while a round is judged.
    spare = threads > 1 and working < _WORKING_BYTES / 4
    at_once = max(min(-(-threads // chains) + spare, _WORKING_BYTES // working, len(ladders)), 1)
    width = max((target.likelihood.width for target in targets), default=0)
    refuse_if_too_big(
        at_once * working + sum(bytes_needed(each.likelihood, chains)[1] for each in targets),
        f"Sampling {width:,} columns with {chains:,} chains at each delta",
    )
    return at_once
