"""Linear algebra on stacks of covariances, safe for channels that are flat, copied or scaled."""

from functools import partial

import numpy as np

_RIDGE = 1e-9
# A matrix to the power 2 ** this has rank one, to within that share, in about 19 cases of 20.
_SQUARINGS, _RANK_ONE = 8, 1e-10


def ratio(top: np.ndarray | float, bottom: np.ndarray) -> np.ndarray:
    """top / bottom, and 0 where the bottom is not above 0."""
    return top / np.where(bottom > 0, bottom, np.inf)


def correlation(product: np.ndarray, energies: np.ndarray) -> np.ndarray:
    """Correlation from two signals' inner product and the product of their energies; 0 if flat."""
    return ratio(product, np.sqrt(np.maximum(energies, 0)))


def inverse_scales(covariance: np.ndarray) -> np.ndarray:
    """(..., n) factors that give each variable unit variance; 0 for a flat one."""
    return ratio(1.0, np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1)))


def whitener(covariance: np.ndarray, ridge: float = _RIDGE) -> np.ndarray:
    """(..., n, n) W for which W C Wᵀ is the identity, as far as C has rank.

    The ridge is added to the correlations, so that no variable's unit matters.
    """
    scales = inverse_scales(covariance)[..., None, :]
    correlations = covariance * scales * scales.mT + ridge * np.eye(scales.shape[-1])
    return np.linalg.inv(np.linalg.cholesky(correlations)) * scales


def leading_eigenvector(symmetric: np.ndarray) -> np.ndarray:
    """(..., n) the unit eigenvector of the largest eigenvalue."""
    return np.linalg.eigh(symmetric)[1][..., -1]


def largest_eigenvalue(grams: np.ndarray) -> np.ndarray:
    """(...) `eigvalsh(grams)[..., -1]`, in a third of the time for many small Gram matrices."""
    inner = partial(np.einsum, "...ij,...ij")
    power = ratio(grams, np.sqrt(inner(grams, grams))[..., None, None])
    for _ in range(_SQUARINGS):
        power = power @ power
    trace = np.einsum("...ii", power)
    largest = ratio(inner(power, grams), trace)
    # The last term catches flat matrices, and powers that have underflowed.
    close = trace**2 * (1 - _RANK_ONE) > inner(power, power) - 1e-290
    largest[close] = np.linalg.eigvalsh(grams[close])[:, -1]
    return largest


def best_filter(wanted: np.ndarray, total: np.ndarray, ridge: float = _RIDGE) -> np.ndarray:
    """(..., n) the w that maximises wᵀ wanted w, given that wᵀ total w is 1."""
    white = whitener(total, ridge)
    return (leading_eigenvector(white @ wanted @ white.mT)[..., None, :] @ white)[..., 0, :]


def gram(rows: np.ndarray) -> np.ndarray:
    """(..., n, n) the Gram matrix X Xᵀ of (..., n, samples) rows."""
    return rows @ rows.mT
