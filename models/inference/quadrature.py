"""Gauss rules for empirical distributions."""

import numpy as np
from scipy.linalg import eigh_tridiagonal

from truesurv.arrays import FloatArray


def gauss_rule(values: FloatArray, counts: FloatArray, size: int) -> tuple[FloatArray, FloatArray]:
    """At most `size` values and counts with the same moments up to order 2·size − 1.

    Lanczos iteration gives the Jacobi matrix, whose eigenvalues are the nodes (Golub & Welsch).
    """
    values, index = np.unique(values, return_inverse=True)
    counts = np.bincount(index, counts).astype(float)
    if len(values) <= size:
        return values, counts
    basis = np.sqrt(counts / counts.sum())[None]
    diagonal, off_diagonal = [], []  # type: list[float], list[float]
    while True:
        vector = values * basis[-1]
        diagonal.append(vector @ basis[-1])
        for _ in range(2):
            vector -= basis.T @ (basis @ vector)
        norm = float(np.linalg.norm(vector))
        if len(diagonal) == size or norm < 1e-10:
            break
        off_diagonal.append(norm)
        basis = np.vstack([basis, vector / norm])
    nodes, vectors = eigh_tridiagonal(np.array(diagonal), np.array(off_diagonal))
    return np.clip(nodes, values[0], values[-1]), counts.sum() * vectors[0] ** 2
