"""Does one kernel serve all groups, and all years?"""

import numpy as np
import pandas as pd
from scipy import special

from truesurv.analysis.plots.kernels.plan import ADULT, MAIN, plan_kernels
from truesurv.analysis.plots.kernels.priors import FLEXIBLE
from truesurv.analysis.verdicts import OK, UNTESTABLE, Breach, Verdict, judged
from truesurv.arrays import IntArray
from truesurv.fieldwork.groups import Groups, read_groups
from truesurv.messages import InputError, collect
from truesurv.readers.kernels import Choice
from truesurv.spatial.kernels.families import FAMILIES
from truesurv.spatial.kernels.kernel import UnknownKernel

from .inquiry import Inquiry

_FEWEST = 5  # moves in a class


def _differences(inquiry: Inquiry, code: IntArray) -> tuple[float, float]:
    """Kruskal and Wallis's test that the moves' quantiles are alike in each class of fragment."""
    statistic, df = 0.0, 0
    for seen in inquiry.expected.values():
        table = pd.DataFrame({"code": code[seen.fragment], "u": seen.quantiles()})
        table = table[
            (table["code"] >= 0) & (table.groupby("code")["u"].transform("size") >= _FEWEST)
        ]
        if (classes := table["code"].nunique()) > 1:
            n = len(table)
            ranks = (table["u"].rank() / (n + 1) - 0.5).groupby(table["code"])
            statistic += 12 * (n + 1) / n * (ranks.sum() ** 2 / ranks.size()).sum()
            df += classes - 1
    return (statistic, float(special.chdtrc(df, statistic))) if df else (np.nan, np.nan)


def one_kernel_for_groups(inquiry: Inquiry, group_column: str | None) -> Verdict:
    """Tries the column of --group, and any called sex or group."""
    name, study, tests = "kernel_by_group", inquiry.learner.study, []
    if len(inquiry.plan.groups.names) > 1:
        return Verdict(
            name, OK, f"Not assumed: each {inquiry.plan.groups.column} has its own kernel."
        )
    table = study.captures.table
    named = [table.named(group_column)] if group_column else []
    for column in dict.fromkeys([*named, *table.matching("sex"), *table.matching("group")]):
        try:
            with collect(forward=False):
                groups = read_groups(study, column)
        except InputError:  # too many groups, or none
            continue
        statistic, p = _differences(inquiry, groups.learnt)
        tests += [(p, statistic, groups)] if np.isfinite(p) else []
    if not tests:
        detail = f"It takes a column of sexes or groups, with {_FEWEST} moves in two of them."
        return Verdict(name, UNTESTABLE, detail)
    p, statistic, groups = min(tests, key=lambda test: test[0])
    holds = f"Moves are alike by {groups.column}."
    return judged(
        name, statistic, min(p * len(tests), 1), holds, lambda: _by_group(inquiry, groups)
    )


def _by_group(inquiry: Inquiry, groups: Groups) -> Breach:
    learner, flag = inquiry.learner, f"--kernel-by {groups.column}"
    finding = f"Moves differ by {groups.column}."
    young: dict[str | None, Choice] = {None: FLEXIBLE} if MAIN in inquiry.expected else {}
    plans = [plan_kernels(learner.study, young, {}, each) for each in (groups, None)]
    if ADULT in inquiry.expected:
        plans = [learner.with_adults(plan) for plan in plans]
    give = f"give each its own: {flag} --kernel {groups.names[0]}=SPEC, and so on."
    try:
        learner.require_moves(plans[0])
    except InputError:
        return finding, None, f"Too few are measured to estimate a kernel for each, so {give}"
    # A given kernel with no label would still serve every group.
    mend = f"Pass {flag}" + (
        "." if inquiry.refits.part.estimated else f" and no --kernel, or {give}"
    )
    return finding, inquiry.refits.change(*map(inquiry.learnt, plans)), mend


def one_kernel_for_years(inquiry: Inquiry) -> Verdict:
    name, slots = "kernel_by_year", inquiry.plan.table[0, 0]
    if len(np.unique(slots[slots >= 0])) > 1:
        return Verdict(name, OK, "Not assumed: the kernel differs between occasions.")
    statistic, p = _differences(inquiry, inquiry.learner.study.histories.fragments.time)
    if np.isnan(p):
        return Verdict(name, UNTESTABLE, f"It takes {_FEWEST} moves from each of two occasions.")
    return judged(
        name, statistic, p, "Moves are alike on all occasions.", lambda: _by_year(inquiry)
    )


def _by_year(inquiry: Inquiry) -> Breach:
    finding, plan = "Moves differ between occasions.", inquiry.plan
    give = "a kernel for each occasion, as in --kernel 2006=SPEC."
    if MAIN not in inquiry.expected or len(plan.groups.names) > 1:
        return finding, None, f"Give {give}"
    family = getattr(plan.kernels[plan.table[0].max()].distance, "family", "")
    whole = inquiry.afresh(MAIN, UnknownKernel(family if family in FAMILIES else "lognormal"))
    with collect(forward=False):
        yearly = inquiry.learner.by_occasion(whole)
    mend = "Pass --kernel-by occasion" + " and no --kernel" * (not inquiry.refits.part.estimated)
    change = inquiry.refits.change(inquiry.learnt(yearly), inquiry.learnt(whole))
    return finding, change, f"{mend}, or give {give}"
