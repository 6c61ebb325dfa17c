"""How the plugin's own time and memory depend on threads, settings, size and the memory given."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from dataclasses import replace
from statistics import median

import numpy as np

from rsbse2_psi4.runtime.extras import require

from .programs import Task, measure


def _medians(tasks: Mapping[str, Task], repeats: int) -> None:
    """Each task's time, also relative to the first one's. The tasks take turns, so that drift hits all alike."""
    rounds = [[measure(task)["total"] for task in tasks.values()] for _ in range(repeats)]
    times = [median(column) for column in zip(*rounds)]
    for name, seconds in zip(tasks, times):
        print(f"{name:<32}{seconds:7.2f} s {seconds / times[0]:6.2f} x", flush=True)


def threads(repeats: int) -> None:
    _medians({f"naphthalene, {n} thread(s)": Task("naphthalene", threads=n) for n in (2, 1)}, repeats)


def settings(repeats: int) -> None:
    choices = {"gw2": True, "long_range_only": True, "tda": False, "self_consistent": True}
    variants = {"default": {}, **{f"{name} {value}": {name: value} for name, value in choices.items()}}
    variants["tda False, self_consistent"] = {"tda": False, "self_consistent": True}
    variants["the same with gw2"] = {"tda": False, "self_consistent": True, "gw2": True}
    _medians(
        {name: Task("benzene", singlets=5, triplets=5, settings=chosen) for name, chosen in variants.items()}, repeats
    )


def sigma(repeats: int) -> None:
    _medians({name: Task("benzene", settings={"method": name}) for name in ("rsbse2", "rsbse2-sigma")}, repeats)


def scaling(repeats: int) -> None:
    """Writes scaling.png. The exponents are fitted to the four largest polyenes."""
    rows = []
    for carbons in range(2, 18, 2):
        runs = [measure(Task(f"polyene{carbons}")) for _ in range(repeats)]
        correction = median(run["steps"]["Second-order correction"] for run in runs)
        rows.append((runs[0]["functions"], correction, median(run["total"] for run in runs) - correction))
        print("C{:<3d}{:5d} functions: correction {:6.2f} s, the rest {:6.2f} s".format(carbons, *rows[-1]), flush=True)
    sizes, *parts = np.array(rows).T
    figure = require("matplotlib.figure").Figure(figsize=(6, 4), constrained_layout=True)
    axes = figure.subplots()
    for colour, (name, seconds, limit) in enumerate(zip(("BSE2 correction", "The rest"), parts, (5, 4))):
        exponent = np.polyfit(np.log(sizes[-4:]), np.log(seconds[-4:]), 1)[0]
        print(f"{name}: N^{exponent:.1f}")
        axes.loglog(sizes, seconds, "o-", color=f"C{colour}", label=f"{name}: $N^{{{exponent:.1f}}}$ from C10 to C16")
        guide = seconds[-1] * (sizes[2:] / sizes[-1]) ** limit
        axes.loglog(sizes[2:], guide, ":", color=f"C{colour}", label=f"$N^{limit}$")
    axes.set(xlabel="Basis functions N (polyenes C2 to C16, aug-cc-pVDZ)", ylabel="Seconds")
    axes.set_xticks([100, 200, 300, 500], ["100", "200", "300", "500"])
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.legend(frameon=False)
    figure.savefig("scaling.png", dpi=120)


def _report(task: Task) -> list[float]:
    run = measure(task)
    name = (
        f"{task.molecule}/{task.basis}, {run['functions']} functions, symmetry {task.symmetry}, {task.memory_gb:g} GB"
    )
    steps = ", ".join(f"{step} {seconds:.0f}" for step, seconds in run["steps"].items())
    print(f"{name}: {run['total']:.0f} s ({steps}), peak {run['peak']:.2f} GB, S1 {run['final'][0]:.3f} eV", flush=True)
    return list(run["final"])


def memory(_: int) -> None:
    task = Task("aniline", basis="aug-cc-pvtz", singlets=5, triplets=5)
    tight, ample = (_report(replace(task, memory_gb=gigabytes)) for gigabytes in (2, 16))
    print(f"Largest difference: {np.abs(np.subtract(tight, ample)).max():.1e} eV")


def large(_: int) -> None:
    _report(Task("tetracene", basis="aug-cc-pvtz", singlets=5, triplets=5, memory_gb=16))


if __name__ == "__main__":
    benchmarks = {function.__name__: function for function in (threads, settings, sigma, scaling, memory, large)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.costs", description=__doc__)
    parser.add_argument("names", nargs="+", choices=list(benchmarks))
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    for chosen in options.names:
        benchmarks[chosen](options.repeats)
