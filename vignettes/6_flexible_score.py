# %% [markdown]
# # What if the logit is the wrong shape?
#
# Liu, Ma and Wang let the log odds of smoking be any smooth function of a linear index.

# %%
import builtins

from matplotlib import pyplot

import formulacausal as fc

show = getattr(builtins, "display", print)  # HTML in a notebook, text in a terminal
data = fc.datasets.birthweight()
terms = "mmarried + mage + alcohol + deadkids + medu + fedu + nprenatal + monthslb + mrace + fbaby"
score, outcome = f"mbsmoke ~ {terms}", f"bweight ~ {terms}"

index = fc.fit(score, outcome, data, ps="index", method="ipw")
show(index)
index.plot("link")
pyplot.show()

# %% [markdown]
# Only the direction of the index is identified, so one coefficient is fixed at 1.

# %%
show(index.coefficients())

# %% [markdown]
# ## Other ways to be flexible
#
# The balancing score fits the logit so that the covariate means match exactly. A learner
# drops the index altogether; it is cross-fitted, and needs a doubly robust method.

# %%
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor  # noqa: E402

forests = {
    "ps": fc.Learner(RandomForestClassifier(min_samples_leaf=20)),
    "family": fc.Learner(RandomForestRegressor(min_samples_leaf=20, max_features=0.5)),
}
fits = {
    "logit": fc.fit(score, outcome, data),
    "index": fc.fit(score, outcome, data, ps="index"),
    "balance": fc.fit(score, outcome, data, ps="balance"),
    "forests": fc.fit(score, outcome, data, **forests),
}
show(fc.compare(fits))
