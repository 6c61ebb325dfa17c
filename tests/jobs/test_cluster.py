"""What the deaths of workers mean, with a made-up client."""

from pathlib import Path
from types import SimpleNamespace

from rsbse2_psi4.jobs.batch.cluster import _Queue


def test_only_the_molecule_that_kills_its_workers_is_given_up():
    jobs = {Path(name): SimpleNamespace(name=name, protons=1) for name in "abXcd"}
    started = []

    def submit(function, job, folder, pure, workers):
        future = SimpleNamespace(status="pending", cancel=list, cancelled=bool, result=lambda timeout: {})
        started.append((job.name, future))
        return future

    queue, answers, worker = _Queue(SimpleNamespace(submit=submit), jobs), {}, 0
    while queue.left:
        queue.hand_out({f"worker {worker}": 3})
        if "X" in dict(started):
            worker += 1
        else:
            for _, future in started:
                future.status = "finished"
        started.clear()
        answers.update([*queue.finished(), *queue.take_back({f"worker {worker}": 3})])
    assert {path.name: "error" in answer for path, answer in answers.items()} == {n: n == "X" for n in "abXcd"}
