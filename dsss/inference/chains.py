"""Running the chains of several posteriors on threads.

Each chain has its own generator, and a run's length depends only on its own chains, so the
number of threads changes no result. The kernels call no BLAS, so there is none to oversubscribe.
"""

import os
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

import numpy as np

from dsss.inference.run import RHAT_LIMIT, Effort, Run, bytes_needed, sweep_cap
from dsss.inference.sample import Sample
from dsss.inference.target import Target
from dsss.interrupts import deferred_interrupt
from dsss.kernels.chain import Flag
from dsss.memory import refuse_if_too_big
from dsss.progress import Progress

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
    at_once = _runs_at_once(targets, effort.chains, threads)

    samples: dict[int, Sample] = {}
    runs: dict[int, Run] = {}
    tasks: dict[Future[None], int] = {}
    unfinished: Counter[int] = Counter()
    stop, progress = Flag(), Progress(label, effort.progress)
    pool = ThreadPoolExecutor(threads, thread_name_prefix="dsss")

    def start_round(index: int) -> None:
        unfinished[index] = effort.chains
        with deferred_interrupt():
            for number in range(effort.chains):
                tasks[pool.submit(runs[index].advance, number, stop)] = index

    try:
        while len(samples) < len(targets):
            while len(runs) < at_once and (index := len(samples) + len(runs)) < len(targets):
                runs[index] = Run(targets[index], seeds[index], effort)
                start_round(index)
            with deferred_interrupt():
                done = wait(tasks, _POLL_SECONDS, FIRST_COMPLETED).done
                for task in done:
                    task.result()
            for task in done:
                index = tasks.pop(task)
                unfinished[index] -= 1
                if unfinished[index]:
                    continue
                if (finished := runs[index].conclude()) is None:
                    start_round(index)
                else:
                    samples[index] = finished
                    del runs[index]
            running = sum(run.share_done() for run in runs.values())
            progress.show((len(samples) + 0.9 * running) / len(targets))
    finally:
        stop.is_set = True
        with deferred_interrupt():
            pool.shutdown(cancel_futures=True)
            progress.close()
    return [samples[index] for index in range(len(targets))]


def _runs_at_once(targets: Sequence[Target], chains: int, threads: int) -> int:
    """Return how many targets to run side by side, or refuse them if memory is too small."""
    needs = [bytes_needed(target.likelihood, chains) for target in targets]
    working = max((each for each, _ in needs), default=1)
    # One run more than fills the threads keeps them busy while a round is judged.
    spare = threads > 1 and working < _WORKING_BYTES / 4
    at_once = max(min(-(-threads // chains) + spare, _WORKING_BYTES // working, len(needs)), 1)
    width = max((target.likelihood.width for target in targets), default=0)
    refuse_if_too_big(
        at_once * working + sum(kept for _, kept in needs),
        f"Sampling {width:,} columns with {chains:,} chains at each delta",
    )
    return at_once
