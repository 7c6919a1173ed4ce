"""A methods paragraph for a paper, from what was really run."""

import re

from truesurv.messages import count
from truesurv.results.outcome import Outcome
from truesurv.results.summaries import EstimatedKernel, RunSummary

from .blocks import the_data


def rounded(spec: str) -> str:
    return re.sub(r"\d+\.\d{4,}", lambda match: f"{float(match[0]):.4g}", spec)


def movers(known: RunSummary) -> str:
    if known.data.juveniles is None:
        return "Every animal is taken to move in every interval"
    adults = "to move in every interval" if known.adult_kernel else "to stay"
    return f"Juveniles are taken to disperse once, and adults {adults}"


def methods(result: Outcome, known: RunSummary) -> str:
    opening = (
        f"We estimated true survival with truesurv {result.provenance.versions['truesurv']}, after "
        f"Gilroy et al. (2012, Ecology 93:1509-1516), from {the_data(known.data)}, in "
        f"{count(known.plots.count, 'plot')} covering {known.plots.area / 1e6:.3g} km²."
    )
    parts = [opening, f"{movers(known).replace(' are ', ' were ').replace(' is ', ' was ')}."]
    parts += [*_kernels(result, known), _link(known), _model(known), *_tests(result)]
    return " ".join(parts)


def _kernel(whose: str, spec: str, estimated: EstimatedKernel | None) -> str:
    if not estimated:
        return f"{whose} was taken as known: {rounded(spec)} (metres)."
    prior = f", with the prior {estimated.published}" if estimated.published else ""
    families = (
        f"averaged over the families {estimated.family}, by their posterior probabilities"
        if "," in estimated.family
        else f"in the {estimated.family} family"
    )
    return f"{whose} was estimated with survival from the observed moves, {families}{prior}."


def _kernels(result: Outcome, known: RunSummary) -> list[str]:
    parts = [_kernel("The dispersal kernel", known.kernel, known.kernel_estimated)] * bool(
        known.kernel
    )
    if known.adult_kernel:
        parts.append(_kernel("Adults' kernel", known.adult_kernel, known.adult_kernel_estimated))
    if known.kernel_by:
        parts.append(f"Kernels differed by {known.kernel_by}.")
    if known.way and (known.kernel_estimated or known.adult_kernel_estimated):
        parts.append(
            "Each move was conditioned on ending on searched ground, and short moves were censored"
            + (
                f", allowing for a position error of {known.position_error:g} m"
                if known.position_error
                else ""
            )
            + f". The kernel's prior was multiplied by a {known.priors['residence']} density of "
            "the mean residence probability."
        )
    if known.habitat and "movement" in result.tables:
        weight = result.movement.query("habitat == 'habitat_dependent'")["weight"].sum()
        parts.append(
            f"We averaged over settlement that ignores habitat and settlement weighted by "
            f"{known.habitat}, to which the moves gave a weight of {weight:.2f}."
        )
    elif known.habitat:
        parts.append(f"We both ignored habitat and weighted settlement by {known.habitat}.")
    return parts


def _link(known: RunSummary) -> str:
    if known.method == "gilroy":
        return (
            "Following the two-part model of Gilroy et al., each class's residence probabilities "
            "were normal about apparent over true survival."
        )
    if known.way == "roaming":
        return (
            "An unseen animal's position was a hidden state that followed the kernel, so that it "
            "could leave the plots and return, and be detected only on searched ground."
        )
    return "Apparent survival was true survival times the probability of settling inside the plots."


def _model(known: RunSummary) -> str:
    model, priors, fit = known.model, known.priors, list(known.diagnostics.values())[-1]
    kind = {"cjs": "Cormack-Jolly-Seber", "robust": "robust-design"}.get(model.model, model.model)
    juveniles = (
        f" ({priors['juvenile_survival']} for juveniles)" if "juvenile_survival" in priors else ""
    )
    return (
        f"We fitted a {kind} model on the logit scale, with survival {model.survival} and "
        f"detection {model.detection}"
        + (f" and moves {model.transition}" if "psi(" in model.text else "")
        + (f", fixing {', '.join(model.fixed)}" if model.fixed else "")
        + "; terms with a bar are centred normal random effects" * ("|" in model.text)
        + f". Priors were {priors['survival']} on survival{juveniles}, {priors['detection']} on "
        f"detection, {priors['effect']} on other logit effects and half-{priors['sd']} on standard "
        f"deviations. Stan's No-U-Turn sampler ran {fit.chains} chains of {fit.draws:,} draws "
        f"after {fit.warmup:,} of warm-up (seed {fit.seed}). We report posterior medians and 95% "
        "credible intervals."
    )


def _tests(result: Outcome) -> list[str]:
    if "assumptions" not in result.tables:
        return []
    table = result.assumptions
    tested = table[
        (table["verdict"] != "untestable") & ~table["detail"].str.startswith("Not assumed")
    ]
    found = [
        f"{' and '.join(names)} {words}"
        for verdict, words in (("failed", "failed"), ("doubtful", "remained in doubt"))
        if len(names := tested["assumption"][tested["verdict"] == verdict].str.replace("_", " "))
    ]
    return [
        f"Of {count(len(tested), 'assumption')} tested against the data, "
        f"{'; '.join(found) or 'none failed'}."
    ]
