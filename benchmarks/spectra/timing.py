"""The time of whole spectra, beside those of an earlier commit. Each is computed afresh, in a process of its own."""

from __future__ import annotations

import argparse
import json
import logging
import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Sequence
from logging.handlers import BufferingHandler
from pathlib import Path
from statistics import geometric_mean, mean
from typing import Any

from ..programs import ROOT, check_out, peak_gb

_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600}
_EV_NM = 1239.842
Run = dict[str, Any]


def _job(smiles: str, solvent: str, threads: int, memory_gb: float) -> Run:
    """One spectrum through the public names, which every release has. Imports are not timed."""
    import rsbse2_psi4  # isort: skip
    import psi4

    warnings.simplefilter("ignore")
    psi4.core.set_output_file("job.out", False)
    psi4.set_memory(f"{memory_gb} GB")
    psi4.set_num_threads(threads)
    logging.getLogger("rsbse2_psi4").addHandler(said := BufferingHandler(sys.maxsize))
    began, processor = time.perf_counter(), time.process_time()
    dye = rsbse2_psi4.spectrum(smiles, solvent, folder="spectrum")
    forecast = re.search(r"roughly (\d+) (\w+) for the whole job", " ".join(r.getMessage() for r in said.buffer))
    return {
        "wall": time.perf_counter() - began,
        "processor": time.process_time() - processor,
        "forecast": forecast and int(forecast[1]) * _SECONDS[forecast[2]],
        "peak": peak_gb(),
        "maxima": [dye.absorption.maximum_ev, dye.emission.maximum_ev],
    }


def _measured(program: str, job: Sequence[object], threads: int) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        if program != "plugin":
            check_out(program, folder)
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join([folder, str(ROOT)])}
        environment.update(OMP_NUM_THREADS=str(threads), OPENBLAS_NUM_THREADS=str(threads))
        command = [sys.executable, "-m", __spec__.name, "--job", json.dumps(job)]
        subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)
        return dict(json.loads(Path(folder, "answer.json").read_text()))


def _report(entries: Sequence[Run], runs: dict[str, Run], against: str | None, threads: Sequence[int]) -> None:
    gains, speeds, moves, errors = [], [], [], []
    for entry in entries:
        name, row = entry["name"], entry["measurements"][0]
        first, *others = ours = [runs[f"plugin, {name}, {count}"] for count in threads]
        print(f"{name}: {first['maxima'][0]:.3f} and {first['maxima'][1]:.3f} eV")
        for count, run in zip(threads, ours):
            times = f"{run['wall']:.0f} s, {run['processor']:.0f} s of processor time, forecast {run['forecast']} s"
            print(f"    on {count}: {times}, {run['peak']:.1f} GB")
        speeds += [first["wall"] / run["wall"] for run in others[-1:]]
        if old := runs.get(f"{against}, {name}, {threads[0]}"):
            gains.append(old["processor"] / first["processor"])
            for new, before, band in zip(first["maxima"], old["maxima"], ("absorption_nm", "emission_nm")):
                moves.append(abs(new - before))
                errors += [(abs(new - _EV_NM / row[band]), abs(before - _EV_NM / row[band]))] if band in row else []
            maxima = " and ".join(f"{ev:.3f}" for ev in old["maxima"])
            print(f"    {against}: {old['processor']:.0f} s of processor time, {gains[-1]:.1f} times ours; {maxima} eV")
    if speeds:
        print(f"{threads[-1]} threads have {geometric_mean(speeds):.2f} times the speed of {threads[0]}.")
    if gains:
        print(f"{against} takes {geometric_mean(gains):.2f} times as long. The maxima move by {mean(moves):.3f} eV.")
    if errors:
        now, then = map(mean, zip(*errors))
        print(f"They are {now:.3f} eV from the measured ones, and were {then:.3f} eV.")


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.spectra.timing", description=__doc__)
    add = parser.add_argument
    add("file", type=Path, help="the measured bands: each dye is taken in the solvent of its first row")
    add("--dyes", nargs="+", default=[], metavar="NAME", help="default: all")
    add("--against", metavar="COMMIT", help="it runs with the first number of threads")
    add("--threads", type=int, nargs="+", default=[1, 2])
    add("--memory", type=float, default=10, metavar="GB")
    add("--keep", type=Path, default=Path("spectra-times.json"), metavar="FILE", help="finished runs, for a rerun")
    arguments = parser.parse_args(words)
    entries = [e for e in json.loads(arguments.file.read_bytes()) if e["name"] in arguments.dyes or not arguments.dyes]
    if missing := set(arguments.dyes) - {entry["name"] for entry in entries}:
        parser.error(f"the file has no {', '.join(sorted(missing))}")
    runs = json.loads(arguments.keep.read_bytes()) if arguments.keep.exists() else {}
    programs = [("plugin", count) for count in arguments.threads]
    programs += [(arguments.against, arguments.threads[0])] * bool(arguments.against)
    for entry, (program, threads) in ((entry, program) for entry in entries for program in programs):
        if (key := f"{program}, {entry['name']}, {threads}") not in runs:
            job = entry["smiles"], entry["measurements"][0]["solvent"], threads, arguments.memory
            runs[key] = _measured(program, job, threads)
            arguments.keep.write_text(json.dumps(runs, indent=1))
    _report(entries, runs, arguments.against, arguments.threads)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--job"]:
        Path("answer.json").write_text(json.dumps(_job(*json.loads(sys.argv[2]))))
    else:
        main()
