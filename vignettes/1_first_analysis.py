# %% [markdown]
# # Can survey controls stand in for an experiment?
#
# LaLonde (1986) replaced the controls of a job training experiment with people from the
# Current Population Survey. We try to recover the experiment's answer from them.

# %%
import builtins

from matplotlib import pyplot

import formulacausal as fc

show = getattr(builtins, "display", print)  # HTML in a notebook, text in a terminal
data = fc.datasets.lalonde()
score = "treat ~ age + I(age**2) + educ + black + hisp + married + nodegree + re74 + re75"
outcome = "re78 ~ t + age + educ + black + hisp + married + nodegree + re74 + re75"

# %% [markdown]
# ## Design first
#
# Before looking at any outcome, ask whether weighting can make the controls resemble the
# trainees. They start far apart: the controls earned about nine times as much in 1975.

# %%
design = fc.balance(score, data, estimand="ATT")
show(design)
design.plot("balance")
pyplot.show()

# %% [markdown]
# ## The estimate
#
# `t` in the outcome formula is the treatment. The estimate is consistent if either formula
# is right, and its standard error counts both fits.

# %%
fit = fc.fit(score, outcome, data, estimand="ATT")
show(fit)

# %% [markdown]
# ## Act on the notes
#
# The summary says that the score model fits poorly. Many trainees earned nothing at all,
# which a straight line in earnings cannot express, so give that its own terms.

# %%
jobless = " + I(re74 == 0) + I(re75 == 0)"
fits = {
    "raw": fc.fit(score, outcome, data, estimand="ATT", method="unadjusted"),
    "first": fit,
    "jobless": fc.fit(score + jobless, outcome + jobless, data, estimand="ATT"),
    "experiment": fc.fit(
        "treat ~ 1", "re78", fc.datasets.lalonde("experiment"), estimand="ATT", method="unadjusted"
    ),
}
show(fc.compare(fits))

# %% [markdown]
# Adjustment takes the estimate from -\$8,500 to within one standard error of the experiment.
# The working models are one call away.

# %%
show(fit.coefficients())
