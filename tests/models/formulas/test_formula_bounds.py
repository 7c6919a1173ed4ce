import numpy as np
import pandas as pd
import pytest

from truesurv import InputError
from truesurv.models.formulas.syntax import model_matrix, parse_formula

NAMES = [*"abcdefghijklmnopqrst", "wing length"]


@pytest.mark.parametrize(
    "text",
    [
        "~I(a * ((((((((9^9)^9)^9)^9)^9)^9)^9)^9)^9)",
        "~log((((9**9)**9 + 1)**9 * 2)**9)",
        "~I(9**9**9)",
        "~I(1 << 9)",
        "~I(a == 'x' * 999999999 * 999)",
        "~(a + b + c)^99",
        "~((a + b + c + d + e + f)^5)^9",
        "~a^9^9",
        "~" + "*".join(NAMES[:20]),
    ],
)
def test_a_formula_that_would_take_for_ever_is_refused(text):
    with pytest.raises(InputError, match="Cannot read the formula"):
        parse_formula(text, NAMES)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("~(a + b + c)^2", [1, 2, 3, 5, 6, 10, 15]),
        ("~I((a^2)^3) + I(b^-1) - 1", [64, 1 / 3]),
        ("~I((((a + 1)))^2) + log(b^2) - 1", [9, np.log(9)]),
        ("~a*`wing length` + b:c + (1|a)", [1, 2, 7, 14, 15]),
        ("~0 + I((d == 'x') * 2.0) + log(exp(a))", [2, 2]),
    ],
)
def test_ordinary_powers_and_products_are_kept(text, columns):
    cells = pd.DataFrame({"a": [2.0], "b": [3.0], "c": [5.0], "d": ["x"], "wing length": [7.0]})
    matrix = model_matrix(parse_formula(text, NAMES), cells, lambda _: (0, 1))[0]
    np.testing.assert_allclose(matrix[0], columns)
