"""Timing, and printing what was timed."""

import time
import tracemalloc
from statistics import median


def timed(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def medians(rounds, **contenders):
    """Seconds for each, after a warm-up. They take turns, so a noisy spell hits them alike."""
    times = [{name: timed(work) for name, work in contenders.items()} for _ in range(rounds + 1)]
    return {name: median(each[name] for each in times[1:]) for name in contenders}


def peak_bytes(work):
    """Kernels allocate nothing themselves, so tracing numpy sees all of it."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def ms(seconds):
    return f"{seconds * 1000:,.0f} ms" if seconds >= 0.1 else f"{seconds * 1000:.3g} ms"


def table(title, header, rows):
    print(f"\n### {title}\n\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
