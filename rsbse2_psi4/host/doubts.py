"""What the steps of one job warn of. Each kind of warning reaches the user once, and is kept for the result."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ..errors import DoubtfulResultWarning
from .log import LOGGER

_OURS = (DoubtfulResultWarning, RuntimeWarning)
"""The second is for a lost helper process, and for what NumPy warns of."""


def kind_of(text: str) -> str:
    """The warning without its numbers, which change from step to step. Labels such as S1 stay."""
    return re.sub(r"(?<![\w.])[-+]?[0-9][0-9.]*", "", text)


def not_among(texts: Iterable[str], shown: Iterable[str]) -> tuple[str, ...]:
    """The first of each kind, unless it is shown already. Words may stand before or after it there."""
    kinds, new = [kind_of(text) for text in shown], []
    for text in texts:
        if not any(kind_of(text) in kind for kind in kinds):
            kinds.append(kind_of(text))
            new.append(text)
    return tuple(new)


class Doubts:
    def __init__(self, quiet: bool = False) -> None:
        """A quiet one is for a part of a job that hands its doubts on itself."""
        self._quiet = quiet
        self.told: list[str] = []
        self._announced: list[str] = []

    def tell(self, text: str, category: type[Warning] = DoubtfulResultWarning) -> None:
        if not_among([text], self.told) and not (self._quiet and category is DoubtfulResultWarning):
            self.told.append(text)
            warnings.warn(text, category, stacklevel=2)

    def announce(self, text: str) -> None:
        """What is no doubt on the result, but must be on the terminal before the work."""
        if not_among([text], self._announced):
            self._announced.append(text)
            LOGGER.warning(text)

    @contextmanager
    def step(self) -> Iterator[list[str]]:
        """Holds back the warnings of a step, and tells the new ones at its end. The list then has them all."""
        texts: list[str] = []
        try:
            with warnings.catch_warnings(record=True) as caught:
                for category in _OURS:
                    warnings.simplefilter("always", category)
                yield texts
        finally:
            for found in caught:
                if issubclass(found.category, _OURS):
                    texts.append(str(found.message))
                    self.tell(texts[-1], found.category)
                else:  # It has passed the filters already.
                    warnings.showwarning(found.message, found.category, found.filename, found.lineno)
