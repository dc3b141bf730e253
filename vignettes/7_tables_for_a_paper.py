# %% [markdown]
# # How do I get this into my paper?
#
# Every result and table exports as LaTeX, Markdown or HTML, and every plot takes `ax=`.

# %%
import builtins

from matplotlib import pyplot

import formulacausal as fc

show = getattr(builtins, "display", print)  # HTML in a notebook, text in a terminal
data = fc.datasets.birthweight()
terms = "mage + I(mage^2) + mmarried + alcohol + medu + mrace + fbaby"
score, outcome = f"mbsmoke ~ {terms}", f"bweight ~ {terms}"

# %% [markdown]
# ## The main table
#
# The keys of the dict head the columns. The LaTeX needs only `booktabs`.

# %%
methods = {"Raw": "unadjusted", "Regression": "or", "AIPW": "aipw", "Calibrated": "lik2"}
table = fc.compare(score, outcome, data, estimand="ATT", methods=methods)
show(table)
print(table.to_latex())

# %% [markdown]
# ## Subgroups, and a binary outcome

# %%
fit = fc.fit(score, outcome, data, estimand="ATT", by="fbaby")
show(fit.subgroups)
low = fc.fit(
    score, f"lbweight ~ {terms}", data, estimand="ATT", family="binomial", contrast="ratio"
)
show(low.tidy())

# %% [markdown]
# ## The appendix

# %%
print(fit.balance().to_markdown())
figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
fit.plot("balance", ax=left)
fit.plot("forest", ax=right)
pyplot.show()

# %% [markdown]
# For Word or Typst, `maketables.ETable([fit, low])` reads results directly. To keep the
# numbers, write `fit.tidy()` to a file.
