# %% [markdown]
# # Is it only the mean, and what if a confounder is missing?
#
# Smoking in pregnancy lowers the mean birth weight. A referee wants to know more.

# %%
import builtins

from matplotlib import pyplot

import formulacausal as fc

show = getattr(builtins, "display", print)  # HTML in a notebook, text in a terminal
data = fc.datasets.birthweight()
terms = "ns(mage, 3) + mmarried + alcohol + ns(medu, 2) + fedu + nprenatal + mrace + fbaby"
fit = fc.fit(f"mbsmoke ~ {terms}", f"bweight ~ {terms}", data, estimand="ATT")
show(fit.tidy())

# %% [markdown]
# ## The whole distribution
#
# The same weights give each arm's distribution. Below 2,500 grams is a low birth weight.

# %%
show(fit.quantiles())
show(fit.distribution(at=[1500, 2500]))
fit.plot("distribution")
pyplot.show()

# %% [markdown]
# ## Is the score model adequate?
#
# The weights should also balance functions of the covariates that the model leaves out.

# %%
show(fit.score_check("~ I(nprenatal^2) + mage:medu + deadkids + foreign"))

# %% [markdown]
# ## A missing confounder
#
# Suppose that something unmeasured, such as diet, changes a mother's odds of smoking by up
# to a factor Lambda. The bounds are the most that it could do to the estimate.

# %%
sensitivity = fit.sensitivity([1, 1.25, 1.5, 1.75, 2])
show(sensitivity)
sensitivity.plot()
pyplot.show()

# %% [markdown]
# The extreme weights show what the worst case would have to look like: the smokers' babies,
# had their mothers not smoked.

# %%
weights = sensitivity.weights(1.5)
for column in ("y0_treated_lower", "y0_treated_upper"):
    pyplot.ecdf(data["bweight"], weights=weights[column].to_numpy(), label=column)
pyplot.legend()
pyplot.show()

# %% [markdown]
# Or state the doubt in grams: smokers' babies would have weighed up to 100 less anyway.

# %%
show(fit.bias_bounds(y0=(-100, 0)))
