# %% [markdown]
# # Does my answer depend on the estimator?
#
# Smoking in pregnancy and birth weight, in 4,642 births from Pennsylvania.

# %%
import builtins

from matplotlib import pyplot

import formulacausal as fc

show = getattr(builtins, "display", print)  # HTML in a notebook, text in a terminal
data = fc.datasets.birthweight()
terms = "mage + mmarried + alcohol + deadkids + medu + fedu + nprenatal + monthslb + mrace + fbaby"
methods = ["unadjusted", "or", "ht", "ipw", "aipw", "tmle", "sbw", "kernel", "reg2", "lik2"]
table = fc.compare(f"mbsmoke ~ {terms}", f"bweight ~ {terms}", data, methods=methods)
show(table)
table.plot()
pyplot.show()

# %% [markdown]
# All the adjusted estimates agree but `ht`, whose weights do not sum to one: a small error in
# their total is multiplied by 3,400 grams. Agreement is what good overlap looks like.
#
# ## When they do not agree
#
# In Kang and Schafer's design the true effect is 0, and both models below are slightly wrong.
# A few fitted scores are then tiny, and `aipw` divides by them. Each row is one sample.

# %%
wrong = "x1 + x2 + x3 + x4"
print(f"{'aipw':>8}{'kernel':>8}{'lik2':>8}")
for seed in range(10):
    sample = fc.datasets.kang_schafer(seed=seed)
    fits = fc.compare(f"T ~ {wrong}", f"Y ~ {wrong}", sample, methods=["aipw", "kernel", "lik2"])
    print(*(f"{fits[name].estimate:8.1f}" for name in fits), sep="")

# %% [markdown]
# With both models wrong, no method is unbiased. But `lik2` is a mean of the observed outcomes
# with positive weights, so it cannot run away, and that is why it is the default. The check
# of the score would have given warning:

# %%
fits["lik2"].plot("score_check")
pyplot.show()
