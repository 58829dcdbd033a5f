"""Bayes' rule over several experts, as functions of arrays.

A score is a log Bayes factor against EEG with no response in it. So "no response" scores 0, and it
is the last entry wherever an array has keys + 1.
"""

import numpy as np
from scipy.special import logit

# The log odds of a cued key against any other: in effect, certainty.
_CUED = 30.0
# No key's prior counts for less than this share of a flat one, so that the EEG can overrule it.
_LEAST_PRIOR = 0.01


def mixed(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(keys,) the scores of all experts together, from (experts, keys) and their (experts,)."""
    return log_sum(scores + np.log(weights)[:, None], 0)


def doubted(scores: np.ndarray, doubts: np.ndarray) -> np.ndarray:
    """(keys,) scores, given the probability (keys,) that what favours each key says nothing."""
    spread = log_sum(scores + np.log(doubts + 1e-300)) - np.log(len(scores))
    return np.logaddexp(scores + np.log1p(-doubts), spread)


def reweighed(scores: np.ndarray, weights: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """(experts,) the weights after a trial: those that explained it better gain."""
    return normalised(np.log(weights) + np.logaddexp(log_sum(scores + prior[:-1], 1), prior[-1]))


def label(scores: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """(keys + 1,) the posterior, from (keys,) scores and a `log_prior`."""
    return normalised(np.append(scores, 0) + prior)


def log_prior(keys: int, away: float, prior: np.ndarray | None, cued: int | None) -> np.ndarray:
    """(keys + 1,) log odds of each key and of no response, before any EEG.

    away : the probability of no response.
    prior : (keys,) the probabilities that the rule was given, such as the language's.
    cued : the key, if it was cued.
    """
    odds = np.zeros(keys) if prior is None else np.log(np.maximum(prior * keys, _LEAST_PRIOR))
    if cued is not None:
        odds[cued] = _CUED
    return np.append(odds - log_sum(odds), logit(away))


def log_sum(values: np.ndarray, axis: int | tuple[int, ...] | None = None) -> np.ndarray:
    """SciPy's `logsumexp`, whose checks would take longer than a whole look."""
    top = values.max(axis=axis, keepdims=True)
    return np.log(np.exp(values - top).sum(axis=axis)) + top.squeeze(axis)


def normalised(logits: np.ndarray) -> np.ndarray:
    """Probabilities from a vector of log odds."""
    return np.exp(logits - log_sum(logits))
