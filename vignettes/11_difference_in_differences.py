# %% [markdown]
# # Did castle doctrine laws change the homicide rate?
#
# Between 2005 and 2009, 21 American states widened the right to use lethal force in self-defence.
# Cheng and Hoekstra's panel follows all 50 states from 2000 to 2010. The 29 that passed no such
# law show what would have happened anyway, if the others' rates would have moved in parallel.

# %%
import builtins

from causaldata import castle
from matplotlib import pyplot

import formulacausal as fc

show = getattr(builtins, "display", print)  # HTML in a notebook, text in a terminal
data = castle.load_pandas().data
panel = {"unit": "sid", "time": "year", "labels": {"l_homicide": "log homicide rate"}}

# %% [markdown]
# `post` switches on in the first year that a law was in force throughout. So the year before was
# partly treated, and no base from which to measure: `anticipation=1` moves the base back.

# %%
panel |= {"anticipation": 1, "base": "universal"}
fit = fc.did("post ~ 1", "l_homicide ~ 1", data, **panel)
show(fit)

# %% [markdown]
# Homicides rose by about 11%. Four of the five cohorts have four states or fewer, and the fit warns
# of that. The overall effect rests on all 21; the ends of the event study rest on one or three.
#
# Thick lines hold for one year at a time, and thin ones for the whole path at once.

# %%
fit.plot()
pyplot.show()

# %% [markdown]
# ## How much hangs on the choices?
#
# The states that passed a law were poorer. With poverty as a covariate, trends need only be
# parallel between states that are equally poor. The smallest cohorts cannot carry a propensity
# score, and get outcome regression alone.

# %%
fits = {
    "first": fit,
    "poverty": fc.did("post ~ poverty", "l_homicide ~ poverty", data, **panel),
    "by population": fc.did("post ~ 1", "l_homicide ~ 1", data, weights="popwt", **panel),
    "not yet treated": fc.did("post ~ 1", "l_homicide ~ 1", data, controls="not yet", **panel),
    "base partly treated": fc.did("post ~ 1", "l_homicide ~ 1", data, unit="sid", time="year"),
}
for name, each in fits.items():
    print(f"{name:20}{each.estimate:7.3f} ({each.std_error:.3f})")
fits["poverty"].plot("balance")
pyplot.show()

# %% [markdown]
# The base matters most: measured from a year in which the law was already in force, most of the
# effect is gone. Each cell is an ordinary fit, with all its diagnostics.

# %%
show(fits["poverty"].cell(2007))
