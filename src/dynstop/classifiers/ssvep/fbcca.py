"""Filter-bank canonical correlation analysis."""

from typing import Self

import numpy as np

from dynstop.classifiers.ssvep._base import BankClassifier
from dynstop.classifiers.ssvep._window import Window, whole_trial
from dynstop.recording import Recording, Trial


class FBCCA(BankClassifier):
    r"""Filter-bank canonical correlation analysis (FBCCA) for SSVEP.

    It needs no calibration, and a frequency of its own for every key. With :math:`X_n` the EEG in
    band n, :math:`Y_k` the sines and cosines of key k, and :math:`\rho` their largest canonical
    correlation, the key's score is

    .. math:: s_k = \sum_n (n^{-a} + b) \, \rho(X_n, Y_k)^2

    Parameters
    ----------
    bands : int, default 5
        Sub-bands in the filter bank. Band n passes from n times `step` to 90 Hz.
    harmonics : int, default 5
        Multiples of a key's frequency in its sine and cosine references.
    a, b : float, default 1.25 and 0.25
        Band n has the weight ``n ** -a + b``.
    latency : float, default 0.14
        Seconds from stimulation onset to the first sample that is scored.
    step : float, optional
        The sub-bands start at 1, 2, 3... times this many Hz. By default 8, as published, or the
        slowest key's frequency if that is lower.

    Attributes
    ----------
    weights_ : ndarray, shape (bands,)
        The weights of the bands that the sampling rate can hold.
    mains_ : tuple of float
        The mains frequencies that are removed, in Hz. Both 50 and 60 unless one stands out in the
        trials given to `fit`.

    References
    ----------
    Chen, Wang, Gao, Jung and Gao (2015). Filter bank canonical correlation analysis for
    implementing a high-speed SSVEP-based brain-computer interface. J. Neural Eng. 12, 046008.

    Examples
    --------
    >>> import dynstop
    >>> from dynstop.classifiers import FBCCA
    >>> from dynstop.paradigms import SSVEP
    >>> person = dynstop.simulate(SSVEP.keypad(), trials=1, seconds=3)
    >>> fbcca = FBCCA(bands=3).fit(person.take([]))
    >>> fbcca.decision_function(person.trials[0]).shape
    (12,)
    """

    needs_calibration = False

    def fit(self, recording: Recording) -> Self:
        """Set up the filter bank for the recording's keys, channels and sampling rate.

        Parameters
        ----------
        recording : Recording
            An SSVEP recording. Its trials, if it has any, only show which mains to remove.

        Returns
        -------
        self
        """
        self._set_up(recording)
        self._bank.warn_of_shared_frequencies(self.name)
        return self

    def decision_function(self, trial: Trial) -> np.ndarray:
        self._check_fitted()
        found = whole_trial(self._checked(trial), self._bank, self.mains_, self._least_samples())
        return self.weights_ @ found.correlations[0] ** 2 if found else np.zeros(self.n_keys_)

    def _by_band(self, window: Window, lengths: np.ndarray) -> np.ndarray:
        return window.canonical(lengths).correlations ** 2
