# %% [markdown]
# # What can I estimate when the arms barely overlap?
#
# Most people in the Current Population Survey would never have been offered job training.

# %%
import builtins

from matplotlib import pyplot

import formulacausal as fc

show = getattr(builtins, "display", print)  # HTML in a notebook, text in a terminal
data = fc.datasets.lalonde()
score = "treat ~ age + I(age**2) + educ + black + hisp + married + nodegree + re74 + re75"
outcome = "re78 ~ t + age + educ + black + hisp + married + nodegree + re74 + re75"

# %% [markdown]
# The ATE asks what training would do for all of them, and a handful of trainees have to
# speak for 16,000 people. The fit warns.

# %%
everyone = fc.fit(score, outcome, data)
show(everyone)
everyone.plot("weights")
pyplot.show()

# %% [markdown]
# ## Change the question
#
# No estimator can mend that; another population can. The ATT is for the trainees, the ATO
# for those who could have gone either way, and trimming for those with moderate scores.

# %%
trimmed = fc.fit(score, outcome, data, trim="optimal")
fits = {
    "ATT": fc.fit(score, outcome, data, estimand="ATT"),
    "ATO": fc.fit(score, outcome, data, estimand="ATO"),
    "0.1": fc.fit(score, outcome, data, trim=0.1),
    "optimal": trimmed,
}
show(fc.compare(fits))
trimmed.plot("overlap")
pyplot.show()

# %% [markdown]
# The summary of a trimmed fit says who is left, which belongs in the paper. The cut is
# smooth, so the sandwich counts the estimation of the population too. The bootstrap
# agrees with it.

# %%
show(trimmed.bootstrap(199, seed=1))
