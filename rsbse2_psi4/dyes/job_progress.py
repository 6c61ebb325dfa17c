"""The kinds of work in a spectrum, and one bar that shows how far all of it has come."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import Enum, auto
from time import perf_counter

from tqdm import tqdm

_BAR = "|{bar:30}| {percentage:3.0f}% [{elapsed}{postfix}]"
_TICK = 1.0
"""The seconds between two drawings of the bar."""


class Work(Enum):
    HESSIAN = auto()
    """xTB's minimum of a conformer, with its Hessian."""
    FIRST_STEP = auto()
    """An SCF at that minimum, with the ground state's gradient."""
    GROUND_STATE = auto()
    """An SCF with the integrals for its singlets."""
    GROUND_GRADIENT = auto()
    SINGLETS = auto()
    EXCITED_GRADIENT = auto()
    POLARISATION = auto()
    SCAN_POINT = auto()
    MINIMA = auto()
    """The two searches of the level full."""
    TRIPLETS = auto()
    """An SCF with the triplets and their spin-orbit couplings."""


Plan = Sequence[tuple[Work, float]]
"""Kinds of work, each with the number of its steps. That is a mean where it is not yet known."""


class Progress:
    """How much of a job's forecast time is behind it. Until there is a forecast, it knows nothing."""

    def __init__(self) -> None:
        self._seconds: Mapping[Work, float] = {}
        self._left: dict[Work, float] = {}
        self._began = self._step_began = perf_counter()
        self._step = 0.0
        """The forecast of the running step."""
        self._forecast: Callable[[], None] | None = None

    @property
    def has_forecast(self) -> bool:
        return bool(self._seconds)

    def before_the_first_step(self, forecast: Callable[[], None]) -> None:
        """Have this function call `expect` as the first step begins. A job whose steps are all stored has none."""
        self._forecast = forecast

    def expect(self, plan: Plan, seconds: Mapping[Work, float] | None = None) -> None:
        """Take this plan for all that is left. `seconds` is the time of one step of each kind, if that is new."""
        self._left = {work: sum(count for kind, count in plan if kind is work) for work in Work}
        self._seconds, self._step = seconds or self._seconds, 0.0

    def begin(self, work: Work) -> None:
        forecast, self._forecast = self._forecast, None
        if forecast:
            forecast()
        self._left[work] = max(self._left.get(work, 0.0) - 1, 0.0)
        self._step, self._step_began = self._seconds.get(work, 0.0), perf_counter()

    @property
    def elapsed(self) -> float:
        return perf_counter() - self._began

    @property
    def remaining(self) -> float:
        """The seconds that the rest should take."""
        waiting = sum(count * self._seconds.get(work, 0.0) for work, count in list(self._left.items()))
        return waiting + max(self._step - (perf_counter() - self._step_began), 0.0)

    @contextmanager
    def shown(self) -> Iterator[None]:
        """Start the clock, and on a terminal draw the bar. It never moves back, even if more work turns up."""
        self._began, ended = perf_counter(), threading.Event()
        # The size is given, since tqdm draws nothing on a terminal that reports none.
        with tqdm(total=1.0, bar_format=_BAR, disable=None, leave=False, ncols=80, nrows=24) as bar:

            def draw() -> None:
                while not ended.wait(_TICK):
                    if self.has_forecast:
                        bar.n = max(bar.n, min(self.elapsed / (self.elapsed + self.remaining), 0.99))
                        bar.set_postfix_str(f"about {tqdm.format_interval(self.remaining)} to go", refresh=False)
                    bar.refresh()

            (drawing := threading.Thread(target=draw, daemon=True)).start()
            try:
                yield
            finally:
                ended.set()
                drawing.join()
