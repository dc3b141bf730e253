"""The works that a description can cite."""

from __future__ import annotations

import re
from typing import NamedTuple

_JASA = "Journal of the American Statistical Association"


class Reference(NamedTuple):
    authors: str
    year: int
    title: str
    source: str

    @property
    def surnames(self) -> str:
        names = [name.split(",")[0] for name in re.split(r"(?<=\.)(?:, | and )", self.authors)]
        return f"{names[0]} et al." if len(names) > 2 else " and ".join(names)

    def __str__(self) -> str:
        """The citation as the subject of a sentence."""
        return f"{self.surnames} ({self.year})"


def aside(*works: Reference) -> str:
    """A citation in parentheses."""
    return "(" + "; ".join(f"{work.surnames} {work.year}" for work in works) + ")"


def cited_in(text: str) -> list[str]:
    """The entries of the works that a text cites. Read off the text, they cannot drift from it."""
    works = (work for work in globals().values() if isinstance(work, Reference))
    return sorted(
        f"{work.authors} ({work.year}). {work.title}. {work.source}."
        for work in works
        if re.search(rf"\b{re.escape(work.surnames)} \(?{work.year}\b", text)
    )


_ABADIE = "Abadie, A. and Imbens, G. W."
ABADIE_2006 = Reference(
    _ABADIE,
    2006,
    "Large sample properties of matching estimators for average treatment effects",
    "Econometrica 74, 235-267",
)
ABADIE_2011 = Reference(
    _ABADIE,
    2011,
    "Bias-corrected matching estimators for average treatment effects",
    "Journal of Business and Economic Statistics 29, 1-11",
)
ABADIE_2016 = Reference(
    _ABADIE, 2016, "Matching on the estimated propensity score", "Econometrica 84, 781-807"
)
ABADIE_SPIESS = Reference(
    "Abadie, A. and Spiess, J.", 2022, "Robust post-matching inference", f"{_JASA} 117, 983-995"
)
ANDERSON = Reference(
    "Anderson, T. W. and Rubin, H.",
    1949,
    "Estimation of the parameters of a single equation in a complete system of stochastic "
    "equations",
    "The Annals of Mathematical Statistics 20, 46-63",
)
ANGRIST_IMBENS = Reference(
    "Angrist, J. D. and Imbens, G. W.",
    1995,
    "Two-stage least squares estimation of average causal effects in models with variable "
    "treatment intensity",
    f"{_JASA} 90, 431-442",
)
BARNARD = Reference(
    "Barnard, J. and Rubin, D. B.",
    1999,
    "Small-sample degrees of freedom with multiple imputation",
    "Biometrika 86, 948-955",
)
CALLAWAY = Reference(
    "Callaway, B. and Sant'Anna, P. H. C.",
    2021,
    "Difference-in-differences with multiple time periods",
    "Journal of Econometrics 225, 200-230",
)
CAMERON = Reference(
    "Cameron, A. C., Gelbach, J. B. and Miller, D. L.",
    2011,
    "Robust inference with multiway clustering",
    "Journal of Business and Economic Statistics 29, 238-249",
)
CAO = Reference(
    "Cao, W., Tsiatis, A. A. and Davidian, M.",
    2009,
    "Improving efficiency and robustness of the doubly robust estimator for a population mean "
    "with incomplete data",
    "Biometrika 96, 723-734",
)
CONLEY = Reference(
    "Conley, T. G. and Taber, C. R.",
    2011,
    'Inference with "difference in differences" with a small number of policy changes',
    "The Review of Economics and Statistics 93, 113-125",
)
FERMAN = Reference(
    "Ferman, B. and Pinto, C.",
    2019,
    "Inference in differences-in-differences with few treated groups and heteroskedasticity",
    "The Review of Economics and Statistics 101, 452-467",
)
CHERNOZHUKOV = Reference(
    "Chernozhukov, V., Chetverikov, D., Demirer, M., Duflo, E., Hansen, C., Newey, W. and "
    "Robins, J.",
    2018,
    "Double/debiased machine learning for treatment and structural parameters",
    "The Econometrics Journal 21, C1-C68",
)
CHERNOZHUKOV_2022 = Reference(
    "Chernozhukov, V., Cinelli, C., Newey, W., Sharma, A. and Syrgkanis, V.",
    2022,
    "Long story short: omitted variable bias in causal machine learning",
    "NBER Working Paper 30302",
)
COX = Reference(
    "Cox, D. R.",
    1972,
    "Regression models and life-tables",
    "Journal of the Royal Statistical Society, Series B 34, 187-220",
)
CRUMP = Reference(
    "Crump, R. K., Hotz, V. J., Imbens, G. W. and Mitnik, O. A.",
    2009,
    "Dealing with limited overlap in estimation of average treatment effects",
    "Biometrika 96, 187-199",
)
FROLICH = Reference(
    "Frölich, M.",
    2007,
    "Nonparametric IV estimation of local average treatment effects with covariates",
    "Journal of Econometrics 139, 35-75",
)
GRAHAM_2012 = Reference(
    "Graham, B. S., Pinto, C. C. X. and Egel, D.",
    2012,
    "Inverse probability tilting for moment condition models with missing data",
    "The Review of Economic Studies 79, 1053-1079",
)
GRAHAM_2016 = Reference(
    "Graham, B. S., Pinto, C. C. X. and Egel, D.",
    2016,
    "Efficient estimation of data combination models by the method of auxiliary-to-study tilting "
    "(AST)",
    "Journal of Business and Economic Statistics 34, 288-301",
)
GRUBER = Reference(
    "Gruber, S. and van der Laan, M. J.",
    2010,
    "A targeted maximum likelihood estimator of a causal effect on a bounded continuous outcome",
    "The International Journal of Biostatistics 6, Article 26",
)
HAINMUELLER = Reference(
    "Hainmueller, J.",
    2012,
    "Entropy balancing for causal effects: a multivariate reweighting method to produce balanced "
    "samples in observational studies",
    "Political Analysis 20, 25-46",
)
IACUS = Reference(
    "Iacus, S. M., King, G. and Porro, G.",
    2012,
    "Causal inference without balance checking: coarsened exact matching",
    "Political Analysis 20, 1-24",
)
IMAI = Reference(
    "Imai, K. and Ratkovic, M.",
    2014,
    "Covariate balancing propensity score",
    "Journal of the Royal Statistical Society, Series B 76, 243-263",
)
IMBENS = Reference(
    "Imbens, G. W.",
    2000,
    "The role of the propensity score in estimating dose-response functions",
    "Biometrika 87, 706-710",
)
IMBENS_ANGRIST = Reference(
    "Imbens, G. W. and Angrist, J. D.",
    1994,
    "Identification and estimation of local average treatment effects",
    "Econometrica 62, 467-475",
)
LI_LI = Reference(
    "Li, F. and Li, F.",
    2019,
    "Propensity score weighting for causal inference with multiple treatments",
    "The Annals of Applied Statistics 13, 2389-2415",
)
LI = Reference(
    "Li, F., Morgan, K. L. and Zaslavsky, A. M.",
    2018,
    "Balancing covariates via propensity score weighting",
    f"{_JASA} 113, 390-400",
)
LIU = Reference(
    "Liu, J., Ma, Y. and Wang, L.",
    2018,
    "An alternative robust estimator of average treatment effect in causal inference",
    "Biometrics 74, 910-923",
)
OTSU = Reference(
    "Otsu, T. and Rai, Y.",
    2017,
    "Bootstrap inference of matching estimators for average treatment effects",
    f"{_JASA} 112, 1720-1732",
)
QIN = Reference(
    "Qin, J. and Zhang, B.",
    2008,
    "Empirical-likelihood-based difference-in-differences estimators",
    "Journal of the Royal Statistical Society, Series B 70, 329-349",
)
ROBINS = Reference(
    "Robins, J. M., Rotnitzky, A. and Zhao, L. P.",
    1994,
    "Estimation of regression coefficients when some regressors are not always observed",
    f"{_JASA} 89, 846-866",
)
ROSENBAUM_1983 = Reference(
    "Rosenbaum, P. R. and Rubin, D. B.",
    1983,
    "The central role of the propensity score in observational studies for causal effects",
    "Biometrika 70, 41-55",
)
ROSENBAUM_1984 = Reference(
    "Rosenbaum, P. R. and Rubin, D. B.",
    1984,
    "Reducing bias in observational studies using subclassification on the propensity score",
    f"{_JASA} 79, 516-524",
)
RAMBACHAN = Reference(
    "Rambachan, A. and Roth, J.",
    2023,
    "A more credible approach to parallel trends",
    "Review of Economic Studies 90, 2555-2591",
)
ROMANO = Reference(
    "Romano, J. P. and Wolf, M.",
    2005,
    "Stepwise multiple testing as formalized data snooping",
    "Econometrica 73, 1237-1282",
)
SANT_ANNA = Reference(
    "Sant'Anna, P. H. C. and Zhao, J.",
    2020,
    "Doubly robust difference-in-differences estimators",
    "Journal of Econometrics 219, 101-122",
)
SATTERTHWAITE = Reference(
    "Satterthwaite, F. E.",
    1946,
    "An approximate distribution of estimates of variance components",
    "Biometrics Bulletin 2, 110-114",
)
SHU = Reference(
    "Shu, H. and Tan, Z.",
    2018,
    "Improved estimation of average treatment effects on the treated: local efficiency, double "
    "robustness, and beyond",
    "arXiv:1808.01408",
)
TAN_2006 = Reference(
    "Tan, Z.",
    2006,
    "A distributional approach for causal inference using propensity scores",
    f"{_JASA} 101, 1619-1637",
)
TAN_2010 = Reference(
    "Tan, Z.",
    2010,
    "Bounded, efficient and doubly robust estimation with inverse weighting",
    "Biometrika 97, 661-682",
)
VANDERWEELE = Reference(
    "VanderWeele, T. J. and Ding, P.",
    2017,
    "Sensitivity analysis in observational research: introducing the E-value",
    "Annals of Internal Medicine 167, 268-274",
)
WILSON = Reference(
    "Wilson, E. B.",
    1927,
    "Probable inference, the law of succession, and statistical inference",
    f"{_JASA} 22, 209-212",
)
WOOLDRIDGE = Reference(
    "Wooldridge, J. M.",
    2007,
    "Inverse probability weighted estimation for general missing data problems",
    "Journal of Econometrics 141, 1281-1301",
)
YANG = Reference(
    "Yang, S. and Ding, P.",
    2018,
    "Asymptotic inference of causal effects with observational studies trimmed by the estimated "
    "propensity scores",
    "Biometrika 105, 487-493",
)
XIE = Reference(
    "Xie, J. and Liu, C.",
    2005,
    "Adjusted Kaplan-Meier estimator and log-rank test with inverse probability of treatment "
    "weighting for survival data",
    "Statistics in Medicine 24, 3089-3110",
)
ZHANG = Reference(
    "Zhang, M. and Zhang, B.",
    2022,
    "A stable and more efficient doubly robust estimator",
    "Statistica Sinica 32, 1143-1163",
)
ZOU = Reference(
    "Zou, G. Y. and Donner, A.",
    2008,
    "Construction of confidence limits about effect measures: a general approach",
    "Statistics in Medicine 27, 1693-1702",
)
ZUBIZARRETA = Reference(
    "Zubizarreta, J. R.",
    2015,
    "Stable weights that balance covariates for estimation with incomplete outcome data",
    f"{_JASA} 110, 910-922",
)
