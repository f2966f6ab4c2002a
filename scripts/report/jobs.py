"""Turns the dumps of a job of several processes into one, as if the job were a single program with several threads."""
import dataclasses
from collections.abc import Sequence

from report.dump import Bucket, Dump, Usage
from report.prediction import LEAST_JOB_SHARE


def distances_in_job(member: Dump, job_needed: int) -> list[Bucket]:
    """Memory that the job gains is shared out, so it takes more of it to save one of a member's faults."""
    scale = max(1, job_needed / max(member.needed, 1))
    return [dataclasses.replace(bucket, start=int(bucket.start * scale), end=int(bucket.end * scale) + 1)
            for bucket in member.distances]


def whole_job(first: Dump, members: Sequence[Dump]) -> Dump:
    job = first.job
    totals = {field.name: getattr(job, field.name) for field in dataclasses.fields(Usage)}
    return dataclasses.replace(
        first, **totals, command=f"{first.command} (the whole job)", is_whole_job=True,
        cpu_seconds=first.cpu_seconds + first.children_cpu_seconds, timeline=(), sites=None,
        distances=tuple(bucket for member in members for bucket in distances_in_job(member, job.needed)))


def whole_jobs(dumps: Sequence[Dump]) -> list[Dump]:
    """One for each job whose first process's dump is here, unless the dump of one member speaks for all of it."""
    found = []
    for first in (run for run in dumps if run.pid == run.job.first_pid and run.job.has_page_counts):
        members = [run for run in dumps if (run.job.first_pid, run.job.limit) == (first.pid, first.job.limit)]
        if all(run.needed < LEAST_JOB_SHARE * first.job.needed for run in members):
            found.append(whole_job(first, members))
    return found
