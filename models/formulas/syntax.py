"""Formulas: formulaic for fixed effects, and (1|level) or (by|level) for random ones."""

import ast
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from truesurv.arrays import FloatArray
from truesurv.messages import InputError, listing
from truesurv.options.shared import EDGE_DISTANCE

_FUNCTIONS = ("C", "I", "center", "exp", "log", "scale")
_SYNTAX = (
    *(ast.Expression, ast.Call, ast.Name, ast.Load, ast.Constant, ast.keyword),
    *(ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop, ast.Compare, ast.cmpop),
)
_MOST_DEGREE, _MOST_TERMS = 100, 50_000
_NAME = r"(?:`[^`]+`|[^\W\d]\w*)"
_RANDOM = re.compile(rf"\(\s*(1|{_NAME})\s*\|\s*({_NAME}(?:\s*:\s*{_NAME})*)\s*\)")


@dataclass(frozen=True)
class RandomEffect:
    """An effect for each combination of `levels` and `by`, with an sd for each value of `by`."""

    levels: tuple[str, ...]
    by: str | None


@dataclass(frozen=True)
class Formula:
    text: str
    fixed: Any
    random: tuple[RandomEffect, ...]
    variables: tuple[str, ...]


def parse_formula(text: str, known: Collection[str]) -> Formula:
    """Read a formula in the `known` variables. Formulaic would run any code, so none gets by."""
    import formulaic

    body = text.strip().removeprefix("~").strip()
    body = re.sub(r"\b(as\.)?factor\(", "C(", "1" if body == "." else body)
    body = re.sub(r"\bI\((?:[^()]|\([^()]*\))*\)", lambda call: call[0].replace("^", "**"), body)
    random = []
    for by, levels in _RANDOM.findall(body):
        names = tuple(name.strip("`") for name in re.findall(_NAME, levels))
        random.append(RandomEffect(names, None if by == "1" else by.strip("`")))
    rest = re.sub(r"\+\s*\0|\0\s*\+?", "", _RANDOM.sub("\0", body)).strip() or "1"
    # Within a call, Python would take R's power for an exclusive or.
    rest = re.sub(r"`[^`]*`|\"[^\"]*\"|'[^']*'|\^", lambda m: "**" if m[0] == "^" else m[0], rest)
    used = [name for effect in random for name in (*effect.levels, effect.by) if name]
    try:
        if len(body) > 500 or re.search("[|~{]", re.sub("`[^`]*`", "", rest)):
            raise ValueError("random effects are written (1|time) or (age|time)")
        _check_size(rest)
        fixed = formulaic.Formula(rest)
        for factor in (factor for term in fixed for factor in term.factors):  # type: ignore[attr-defined]
            if factor.eval_method.value == "lookup":
                used.append(factor.expr)
            elif factor.eval_method.value == "python":
                used += _names_in(factor.expr)
    except Exception as error:  # formulaic raises many kinds
        reason = str(error).splitlines()[0].rstrip(".") if str(error) else "bad syntax"
        raise InputError(
            f"Cannot read the formula '{text}': {reason}. Examples: ~1, ~time, ~group*time, "
            f"~age + (1|time)."
        ) from None
    if unknown := [name for name in used if name not in known]:
        if unknown[0] == EDGE_DISTANCE:
            raise InputError(f"{EDGE_DISTANCE} needs the searched ground. Use `run`, with --plots.")
        raise InputError(
            f"The formula '{text}' uses '{unknown[0]}', which these data and this model do not "
            f"have. It can use {listing(known, 40)}, or a column of the captures."
        )
    return Formula("~" + body, fixed, tuple(random), tuple(dict.fromkeys(used)))


def _degree(node: ast.AST) -> float:
    """The highest power to which anything is raised. Python would work out 9**9**9 in full."""
    inner = max(map(_degree, ast.iter_child_nodes(node)), default=1.0)
    if not isinstance(node, ast.BinOp):
        return inner
    operands = (part for side in (node.left, node.right) for part in _values(side))
    if isinstance(node.op, ast.LShift) or any(isinstance(part, str | bytes) for part in operands):
        raise ValueError("only arithmetic on numbers may be used")
    if not isinstance(node.op, ast.Pow):
        return inner
    if not re.fullmatch(r"-?\d(\.\d+)?", power := ast.unparse(node.right)):
        raise ValueError("a power must be a plain number below 10")
    return inner * max(abs(float(power)), 1)


def _values(node: ast.AST) -> list[Any]:
    """The constants that an expression may give back. A comparison gives back none."""
    if isinstance(node, ast.Constant):
        return [node.value]
    children = () if isinstance(node, ast.Compare) else ast.iter_child_nodes(node)
    return [value for child in children for value in _values(child)]


def _check_size(formula: str) -> None:
    """Refuse a formula such as (a+b+c)^99, which would take for ever to write out."""
    outline = re.sub("`[^`]*`|\"[^\"]*\"|'[^']*'", "v", formula)
    depth, kept = 0, ""
    for token in re.findall(r"[^\W\d][\w.]*\s*\(|[^\W\d][\w.]*|%in%|\S", outline):
        if depth or (len(token) > 1 and token.endswith("(")):  # a call is one term
            kept += "" if depth else "v"
            depth += token.endswith("(") - (token == ")")
        else:
            kept += {":": "@", "%in%": "/", ".": "v"}.get(token, token)
    try:
        tree = ast.parse(re.sub(r"[^\W\d][\w.]*", "v", kept), mode="eval")
    except SyntaxError:
        if len(re.findall(r"[*@]", kept)) > 3 or "**" in kept:
            raise ValueError("bad syntax") from None
        return  # formulaic will say what is wrong
    _terms(tree.body)


def _terms(node: ast.AST) -> int:
    """At most how many terms formulaic makes, before it drops the repeats."""
    if not isinstance(node, ast.BinOp):
        return max(map(_terms, ast.iter_child_nodes(node)), default=1)
    left, right = _terms(node.left), _terms(node.right)
    match node.op:
        case ast.Pow():
            if not re.fullmatch(r"\d", power := ast.unparse(node.right)):
                raise ValueError("a power must be a whole number below 10")
            size = max(left, 2) ** int(power)
        case ast.Mult():
            size = left + right + left * right
        case ast.MatMult():
            size = left * right
        case _:
            size = left + right
    if size > _MOST_TERMS:
        raise ValueError(f"written out, it would have over {_MOST_TERMS:,} terms")
    return size


def _names_in(expression: str) -> list[str]:
    quoted = re.findall("`([^`]*)`", expression)
    tree = ast.parse(re.sub("`[^`]*`", "0", expression), mode="eval")
    calls = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    for node in ast.walk(tree):
        unlisted = node in calls and getattr(node, "id", "") not in _FUNCTIONS
        if (
            isinstance(node, ast.Call)
            and getattr(node.func, "id", "") in ("center", "scale")
            and not re.fullmatch(r"\w+\(\w+\)", ast.unparse(node))
        ):
            raise ValueError("center and scale take just a column's name")
        if unlisted or not isinstance(node, _SYNTAX):
            raise ValueError(f"only arithmetic and {', '.join(_FUNCTIONS)} may be used")
    if _degree(tree.body) > _MOST_DEGREE:
        raise ValueError(f"its powers multiply to more than {_MOST_DEGREE}")
    return quoted + [n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and n not in calls]


def model_matrix(
    formula: Formula, cells: pd.DataFrame, moments: Callable[[str], tuple[float, float]]
) -> tuple[FloatArray, list[str]]:
    """The fixed-effect matrix and its column names. `moments` gives a variable's mean and sd."""
    cells = cells.assign(_row=0)  # formulaic needs a column to know the number of rows
    # Formulaic's own would take the moments of the distinct cells, not of the animals.
    context = {
        "center": lambda column: column - moments(column.name)[0],
        "scale": lambda column: (column - moments(column.name)[0]) / moments(column.name)[1],
    }
    try:
        with np.errstate(all="ignore"):
            found = formula.fixed.get_model_matrix(cells, context=context, na_action="ignore")
            matrix = np.asarray(found, float).reshape(len(cells), -1)
    except Exception as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"Cannot evaluate the formula '{formula.text}': {reason}") from None
    if not np.isfinite(matrix).all():
        raise InputError(
            f"The formula '{formula.text}' is undefined for some animals or occasions, as with "
            f"the log of 0. Change the formula or the covariate."
        )
    return matrix, list(found.model_spec.column_names)
