"""Run one job in a process of its own. Psi4's state is global, and a crash in it should cost only that job."""

from __future__ import annotations

import json
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any

from ..errors import InputError, describe
from ..output.files import write_text
from ..output.store import to_document
from .job import Job

_START = "from rsbse2_psi4.cli.worker import serve; serve()"


def run_isolated(job: Job, basis_folder: str) -> dict[str, Any]:
    """The result as a document, or {"error": message, "status": exit status}."""
    answer = _run_once(job, basis_folder)
    # A process can be killed for another's memory, or along with its worker. So it gets a second chance.
    return _run_once(job, basis_folder) if answer.get("killed") else answer


def _run_once(job: Job, basis_folder: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(prefix="rsbse2-", dir=os.environ.get("PSI_SCRATCH")) as folder:
        Path(folder, "job").write_bytes(pickle.dumps(job))
        environment = {
            **os.environ,
            "PSI_SCRATCH": folder,
            "PSIPATH": os.pathsep.join([basis_folder, os.environ.get("PSIPATH", "")]),
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        }
        environment.pop("MALLOC_TRIM_THRESHOLD_", None)  # Dask sets it, and it slows NumPy down.
        with (
            Path(folder, "errors").open("wb") as errors,
            subprocess.Popen(
                [sys.executable, "-c", _START],
                cwd=folder,
                env=environment,
                stdin=subprocess.PIPE,
                stdout=errors,
                stderr=errors,
            ) as process,
        ):
            status = process.wait()
        if not Path(folder, "answer").exists():
            last_words = Path(folder, "errors").read_text(errors="replace").strip()[-200:]
            killed = status in (-9, -15)  # SIGKILL and SIGTERM come from outside.
            cause = "was killed from outside, perhaps for lack of memory" if killed else f"stopped with status {status}"
            return {"error": f"Psi4 {cause}. {last_words}".strip(), "status": 1, "killed": killed}
        answer: dict[str, Any] = json.loads(Path(folder, "answer").read_text())
        return answer


def _leave_with_parent(folder: str) -> None:
    os.read(0, 1)  # Returns when the other end of the pipe is gone.
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def serve() -> None:
    threading.Thread(target=_leave_with_parent, args=(os.getcwd(),), daemon=True).start()
    try:
        answer = to_document(pickle.loads(Path("job").read_bytes()).run())
    except Exception as error:
        answer = {"error": describe(error), "status": 2 if isinstance(error, InputError) else 1}
    write_text("answer", json.dumps(answer))
