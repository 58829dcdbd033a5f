"""The responses that a model expects of a schedule, in the form that the evidence needs."""

import numpy as np

from dynstop.classifiers.response.model.design import Design
from dynstop.classifiers.response.model.events import alike
from dynstop.classifiers.response.model.fit import Model
from dynstop.classifiers.response.model.stream import LEAD
from dynstop.paradigms import Schedule

BLOCK = 94


class Expectation:
    """A model, and what it expects of the latest schedule.

    Live, the schedule changes at each look and only the new rows are worked out. One that comes
    again, as in a file, is worked out in blocks and kept.
    """

    def __init__(self, design: Design, model: Model, rate: float) -> None:
        self.model = model
        self._design, self._rate = design, rate
        self._kept: tuple[Schedule | None, dict[int, tuple[np.ndarray, np.ndarray]]] = None, {}

    def rows(self, schedule: Schedule, start: int, stop: int) -> tuple[np.ndarray, ...]:
        """Waveforms (rows, sources, 2 × columns), and products (rows, 6 × columns) free of EEG.

        The columns are what each key adds, and then what all keys share. The waveforms are the
        response and its slope. The products are theirs with the shared response, with themselves,
        and with the shared response's slope.
        """
        latest, blocks = self._kept
        if not alike(schedule, latest):
            self._kept = schedule, {}
            return self._compute(schedule, start, stop)
        self._kept = schedule, blocks
        parts = []
        for first in range(start - (start - LEAD) % BLOCK, stop, BLOCK):
            if first not in blocks:
                blocks[first] = self._compute(schedule, first, first + BLOCK)
            waves, terms = blocks[first]
            wanted = slice(max(start - first, 0), stop - first)
            parts.append((waves[wanted], terms[wanted]))
        if len(parts) == 1:
            return parts[0]
        return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])

    def _compute(self, schedule: Schedule, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        start, stop = start - 1 - LEAD, stop + 1 - LEAD
        times = np.arange(start, stop) / self._rate
        expected = self._design.responses(schedule, times, self.model.responses)
        first = max(-start, 0)
        if len(own := self.model.own[start + first : stop]):
            expected[first : first + len(own), :, :-1] += own
        expected[:, :, :-1] -= expected[:, :, -1:]
        waves = np.concatenate([expected[1:-1], expected[2:] - expected[:-2]], axis=2)
        shared = waves.reshape(len(waves), waves.shape[1], 2, -1)[:, :, :, -1].transpose(0, 2, 1)
        overlap = (shared @ waves).reshape(len(waves), 4, -1)
        overlap[:, :, -1] = 0
        along, aslant = np.split(overlap.reshape(len(waves), -1), 2, axis=1)
        return waves, np.hstack([along, np.einsum("trk,trk->tk", waves, waves), aslant])
