# %% [markdown]
# # What is the mean when some outcomes are missing?
#
# In the NHEFS study, 63 of 1,629 smokers were not weighed again in 1982.

# %%
import builtins

from matplotlib import pyplot

import formulacausal as fc

show = getattr(builtins, "display", print)  # HTML in a notebook, text in a terminal
data = fc.datasets.nhefs()
terms = "qsmk + sex + race + ns(age, 3) + smokeintensity + wt71 + active"

# %% [markdown]
# With no left side, the first formula models whether the outcome is there. The estimate
# assumes that, given the covariates, being missing says nothing about the weight gain.

# %%
fit = fc.mean(f"~ {terms}", f"wt82_71 ~ {terms}", data)
show(fit)

# %% [markdown]
# Those who dropped out were older, and older people gained less, so the mean of the
# complete cases is a little too high.

# %%
methods = ["unadjusted", "ipw", "aipw", "kernel", "lik2"]
table = fc.compare(
    {m: fc.mean(f"~ {terms}", f"wt82_71 ~ {terms}", data, method=m) for m in methods}
)
show(table)
table.plot()
pyplot.show()

# %% [markdown]
# With so few missing, even a strong departure from that assumption changes little.

# %%
show(fit.sensitivity([2, 5]))
