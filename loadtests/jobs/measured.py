"""Run `stc` with the arguments given, and print what its processes and its tasks took."""

import atexit
import json
import re
import resource
import sys
from pathlib import Path

from service.cli import main


def own_peak():
    """Give kilobytes. `ru_maxrss` would count the process that has started this one, too."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def report(tasks):
    own, workers = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    figures = {
        "caller": own.ru_utime + own.ru_stime,
        "workers": workers.ru_utime + workers.ru_stime,
        "caller_mb": own_peak() / 1000,
        "worker_mb": workers.ru_maxrss / 1000,
        "tasks": tasks,
    }
    print(json.dumps(figures))


def note_tasks(tasks):
    """Have the runner ask its scheduler for the seconds of each kind of task before it ends."""
    from service.analysis.jobs.on_dask import DaskRunner

    def close(runner):
        kinds = runner._client.cluster.scheduler.task_prefixes
        tasks.update({name: kind.all_durations["compute"] for name, kind in kinds.items()})

    DaskRunner.close = close


if __name__ == "__main__":
    atexit.register(report, tasks := {})
    if "--workers" in sys.argv:
        note_tasks(tasks)
    main()
