"""A `Study` becomes results.

Every `run` takes one path, which `true_survival.py` spells out:

    Study -> Model -> a Fit for each habitat hypothesis -> average -> verdicts -> answer

`survival_model.py` says what a model must supply, and `plots/` and `home_range/` supply it.
`averaging.py`, `verdicts.py` and `answer.py` serve every model.
"""
