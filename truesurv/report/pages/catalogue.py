"""The report of each command. All of it comes from the result, so a loaded one gives the same."""

from collections.abc import Callable

import pandas as pd

from truesurv.messages import count
from truesurv.results.digests import performance_by_method, residence_range
from truesurv.results.names import SOURCE_NAMES
from truesurv.results.outcome import Outcome, summary_of
from truesurv.results.summaries import (
    CheckSummary,
    ExportSummary,
    KernelFitSummary,
    PlanSummary,
    SurfaceSummary,
)

from .blocks import Figure, Folded, Page, in_words, metres, shown, the_data
from .fit import fit_page
from .inspection import inspect_page
from .run import run_page
from .spaces import words_for


def _residence(result: Outcome) -> Page:
    table = result.residence
    return Page(
        "Residence",
        f"Residence probability r for {count(table['r_independent'].count(), 'capture')}.",
        shown(residence_range(table)),
    )


def _check(result: Outcome) -> Page:
    known, overall = summary_of(result, CheckSummary), result.gof.iloc[-1]
    states = "WBWA" in set(result.gof["test"])
    model = "multistate" if states else "CJS"
    if overall["df"]:
        verdict = "does not fit" if overall["p"] < 0.05 else "fits overall"
        p = "P < 0.001" if overall["p"] < 0.001 else f"P = {overall['p']:.3f}"
        headline = (
            f"The time-dependent {model} model {verdict}: chi-square {overall['statistic']:.2f} "
            f"on {overall['df']} df, {p}, c-hat {overall['c_hat']:.2f}."
        )
    else:
        headline = f"There are too few occasions or recaptures to test the {model} model's fit."
    remarks = known.advice or [
        f"No {'multistate ' * states}test rejects. The {model} model is a fair start."
    ] * bool(overall["df"])
    sections = {
        "Goodness of fit": [
            f"From {the_data(known.data)}.",
            shown(result.gof),
            remarks,
            "Test 2 asks whether capture on one occasion changes when an animal is next caught: "
            "on the next occasion or later (2.Ct), and how much later (2.Cl). Test 3 asks "
            "whether newly marked animals differ from old ones: in being seen again (3.Sr), and "
            "in when (3.Sm). Rows with no group are over all groups.",
            *[
                "Those four pool the states, and are not in the overall test. Within each state, "
                "3G.Sr looks for transients, WBWA for memory of the state before, and 3G.Sm for "
                "other effects of the past. M.ITEC and M.LTEC look for an effect of capture on "
                "the next occasion and on later ones."
            ]
            * states,
            Folded("Components", shown(result.gof_components)),
        ],
        "m-array": [
            "Animals released on each occasion, by the occasion of their next capture.",
            shown(result.m_array),
        ],
        "Closed-form estimates": [
            "R were released, and r of them seen again. z were seen before and after, but not on "
            "this occasion. m of the M marked animals alive were caught. On the last interval, "
            "only survival times detection can be estimated. These formulas can exceed 1 in "
            "sparse data.",
            shown(result.closed_form, M=1),
            Figure(
                "closed_form", "Closed-form apparent survival and detection, with 95% intervals."
            ),
        ],
    }
    return Page("Checking the capture histories", headline, shown(result.gof), sections, remarks)


def _identifiability(result: Outcome) -> Page:
    models, rates = result.models, result.identifiability
    whole = int((models["rank"] == models["coefficients"]).sum())
    hidden = shown(rates[~rates["identifiable"]].drop(columns="identifiable"))
    hopeless = (models["survival_identifiable"] == "none").sum()
    headline = (
        f"Fully identifiable: {whole} of {len(models)} models. With no survival rate: {hopeless}."
    )
    if len(models) == 1:
        headline = (
            "The model is identifiable."
            if whole
            else f"Only {models['rank'][0]} of {models['coefficients'][0]} terms are estimable."
        )
    sections = {
        "Models": ["The rank is the number of parameters that can be estimated.", shown(models)],
        "Rates that are not identifiable": [hidden] * (len(hidden) > 0),
    }
    remarks = (
        ["Not identifiable:\n" + hidden.drop(columns="model").head(30).to_string(index=False)]
        if len(models) == 1 and len(hidden)
        else []
    )
    return Page("Identifiability", headline, shown(models), sections, remarks)


def _design(result: Outcome) -> Page:
    table, keys = (
        result.design,
        ["survival", "detection", "psi_OU", "psi_UO", "occasions", "releases"],
    )
    cjs, full = (
        table[(table["parameter"] == "phi") & (table["model"] == model)].reset_index()
        for model in ("cjs", "temporary-emigration")
    )
    summary = cjs[keys].assign(
        cjs_bias=cjs["bias"],
        cjs_cv=cjs["cv"],
        te_bias=full["bias"],
        te_cv=full["cv"],
        power_2ct=cjs["power_2ct"],
    )
    summary = shown(summary, survival=2, detection=2, psi_OU=2, psi_UO=2, releases=0)
    worst = cjs["bias"].iloc[cjs["bias"].abs().argmax()]
    headline = (
        f"Over {count(len(cjs), 'setting')}, temporary emigration biases CJS survival by up to "
        f"{worst:+.3f}."
    )
    figure = Figure(
        "design",
        "Large-sample bias, CV and the power of test 2.Ct at 5%. Gaps are rates that cannot be "
        "identified. Emigration is random at the dotted line, and permanent where return is 0.",
    )
    sections = {
        "Bias, precision and power": [figure],
        "Survival under the CJS and temporary-emigration (te) models": [
            summary,
            Folded("All parameters", shown(table)),
        ],
    }
    return Page("Study design", headline, summary, sections)


def _fit_kernel(result: Outcome) -> Page:
    known, kernels = summary_of(result, KernelFitSummary), result.kernels
    best, estimates = kernels.iloc[0], result.kernel_estimates
    rows = estimates[
        (estimates["family"] == best["family"]) & (estimates["fit"] == "conditional")
    ].set_index("parameter")
    headline = f"From {count(known.moves, 'move')} ({known.age}), {best['family']} ranks first"
    remarks = []
    if pd.isna(best["median"]):
        headline += ", but the plots are too small to bound it."
    else:
        headline += (
            f", with a median of {metres(best['median'])} (95% interval "
            f"{metres(rows['lower']['median'])} to {metres(rows['upper']['median'])}); the naive "
            f"fit gives {metres(best['naive_median'])}."
        )
        remarks = [
            "`truesurv run` with no --kernel carries the doubt over all families into survival."
        ]
    ranking = shown(
        kernels.drop(columns="kernel"), neg2loglik=2, aicc=2, delta=2, median=1, naive_median=1
    )
    sections = {
        "Families": [
            "Each move is weighed by where a recapture was possible. The naive fit takes the "
            "distances as they are, so it misses the long moves that left the plots.",
            ranking,
            Figure(
                "distances",
                "Observed distances against those that the best kernel expects on these plots.",
            ),
        ],
        "Estimates, with 95% intervals": [shown(estimates)],
    }
    return Page("Dispersal kernel", headline, ranking, sections, remarks)


def _with_sizes(table: pd.DataFrame) -> pd.DataFrame:
    if "area" in table:
        table = table.assign(area=table["area"] / 1e4).rename(columns={"area": "hectares"})
    return shown(
        table.rename(columns={"length": "metres"}), buffer=0, hectares=1, metres=0, sites=0
    )


def _plan(result: Outcome) -> Page:
    buffers, flows = result.buffers, result.destinations
    releases = (
        "the captures"
        if summary_of(result, PlanSummary).from_captures
        else "releases spread evenly over the plots" + "' habitat" * ("r_dependent" in buffers)
    )
    headline = f"For {releases}, {buffers.iloc[0, -1]:.0%} of survivors settle inside the plots."
    by_plot = _with_sizes(result.plot_residence)
    coloured = "The plots, coloured by mean r."
    if "map_network" in result.tables:
        coloured = words_for(summary_of(result, PlanSummary).space).caption
    sections = {
        "Mean r by plot": [by_plot, Figure("map", coloured)],
        "Where survivors settle": [
            Figure("destinations", "Each plot's survivors, by where they settle."),
            Folded("From each plot to each other", shown(flows)),
        ],
        "Searching a wider area": [
            Figure(
                "buffers",
                "Mean r if animals are still marked in the plots, but sought this far around them.",
            ),
            _with_sizes(buffers),
        ],
    }
    remarks = [sections["Searching a wider area"][-1].to_string(index=False)]
    if "roaming" in result.tables:
        text = "Shares of survivors that are inside the plots, and that left and have returned."
        sections["After each move"] = [text, shown(result.roaming)]
        remarks += [text, shown(result.roaming).to_string(index=False)]
    if "evidence" in result.tables:
        table = result.evidence.assign(source=result.evidence["source"].replace(SOURCE_NAMES))
        table = shown(table, records=0, estimate=2, lower=2, upper=2, width=2, width_se=2)
        text = (
            "What records from elsewhere would buy: true survival and the width of its 95% "
            "interval, as means over synthetic studies in which the kernel is estimated."
        )
        figure = Figure(
            "evidence", "The mean interval, by the records that are added to the plots'."
        )
        sections["Records from elsewhere"] = [text, table, figure]
        remarks += [text, table.to_string(index=False)]
    return Page(
        "Planning plots",
        headline,
        by_plot,
        sections,
        remarks,
    )


def _study(result: Outcome) -> Page:
    table = result.performance
    sets = len(result.replicates.drop_duplicates(["scenario", "replicate"]))
    pooled = performance_by_method(table)
    headline = f"Survival in {count(sets, 'synthetic data set')}, by each method."
    sections = {
        "Results": [
            Figure(
                "study",
                "Errors by method. Their own scenarios redraw Figure 2 of Gilroy et al. (2012).",
            ),
            "Means over scenarios:",
            shown(pooled),
        ],
        "By scenario": [shown(table, coverage=2, prior_decides=2)],
    }
    if "checks" in result.tables:
        sections["Share of data sets in which each check failed"] = [shown(result.checks)]
    return Page("Simulation study", headline, shown(pooled), sections)


def _simulate(result: Outcome) -> Page:
    captures, truth = result.captures, result.truth
    headline = (
        f"{count(len(captures), 'synthetic capture')} of "
        f"{count(captures['id'].nunique(), 'animal')}, from these true values."
    )
    remarks = ["Give captures.csv to `truesurv run` to see what this design can estimate."]
    for name in (name for name in ("recoveries", "sightings", "tracks") if name in result.tables):
        remarks.append(f"{name}.csv has {count(len(result.tables[name]), 'row')}, for --{name}.")
    return Page("Simulation", headline, shown(truth[truth["occasion"].isna()]), remarks=remarks)


def _surface(result: Outcome) -> Page:
    known = summary_of(result, SurfaceSummary)
    headline = (
        f"{next(iter(result.rasters))}.tif has {known.shape[1]:,} by {known.shape[0]:,} "
        f"cells, and the bands {', '.join(known.bands)}."
    )
    remarks = [f"The raster holds {known.totals[0]:.1%} of the kernel."] if known.totals else []
    return Page("Surface", headline, remarks=remarks)


def _export_inp(result: Outcome) -> Page:
    known = summary_of(result, ExportSummary)
    return Page(
        "MARK input",
        f"captures.inp holds {count(known.animals, 'animal')}. Covariates: "
        f"{', '.join(known.covariates) or 'none'}.",
    )


def _difference(row: pd.Series) -> str:
    """Such as 'kernel: gaussian in a and b; not given in c'."""
    values = row.iloc[2:].replace("", "not given")
    places = (f"{one} in {in_words(list(values.index[values == one]))}" for one in values.unique())
    subject = (
        f"version of {row['name']}" if row["kind"] == "version" else row["name"] or row["kind"]
    )
    return f"{subject}: {'; '.join(places)}"


def _compare(result: Outcome) -> Page:
    table, differences = result.comparison, result.differences
    classes = table[["age", "state", "group", "detail"]].agg(
        lambda row: ", ".join(filter(None, row)), axis=1
    )
    rows = table.assign(**{"class": classes.replace("", "all")})
    rows = rows.sort_values("class", key=lambda names: pd.factorize(names)[0], kind="stable")
    columns = ["class", "result", "quantity", "estimate", "lower", "upper", "verdict"]
    headline = f"Survival in {table['result'].nunique()} results, with 95% intervals."
    brief = shown(rows[columns])
    reasons = [
        f"{row['result']}, {row['class']}: {row['reason']}."
        for _, row in rows.iterrows()
        if row["reason"]
    ]
    lines = [_difference(row) for _, row in differences.iterrows()]
    same = "They have the same options, inputs and versions."
    sections = {
        "Survival": [brief, *([reasons] if reasons else [])],
        "What differs": [
            shown(differences),
            "An empty cell means that none was given. Each file is followed by the start of its "
            "hash.",
        ]
        if lines
        else [same],
    }
    remark = "\n  ".join(["What differs:", *lines]) if lines else same
    return Page("Results compared", headline, brief, sections, [remark])


_PAGES: dict[str, Callable[[Outcome], Page]] = {
    "residence": _residence,
    "run": run_page,
    "fit": fit_page,
    "inspect": inspect_page,
    "check": _check,
    "identifiability": _identifiability,
    "design": _design,
    "fit-kernel": _fit_kernel,
    "plan": _plan,
    "study": _study,
    "simulate": _simulate,
    "surface": _surface,
    "export-inp": _export_inp,
    "compare": _compare,
}


def page_of(result: Outcome) -> Page:
    return _PAGES[result.command](result)
