"""Distinct rows of tables and sums over rows, fast enough for millions of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from truesurv.arrays import IntArray


def distinct(columns: Sequence[Any], size: int) -> tuple[IntArray, IntArray]:
    """One row index for each distinct row, in sorted order, and each row's number among them."""
    code: Any = np.zeros(size, np.int64)
    for column in columns:
        values, levels = pd.factorize(np.asarray(column), sort=True, use_na_sentinel=False)
        code = pd.factorize(code * len(levels) + values, sort=True)[0]
    example = np.zeros(code.max(initial=-1) + 1, np.int64)
    example[code[::-1]] = np.arange(size)[::-1]
    return example, code


def summing(target: Any, source: Any, shape: tuple[int, int]) -> Any:
    """A sparse matrix that adds row `source[i]` into row `target[i]`."""
    return sparse.csr_array((np.ones(len(target)), (target, source)), shape)
