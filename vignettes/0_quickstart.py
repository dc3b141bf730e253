"""What did job training do for the trainees' earnings?"""

import formulacausal as fc

fit = fc.fit(
    "treat ~ age + I(age**2) + educ + black + hisp + married + nodegree + re74 + re75",
    "re78 ~ t + age + educ + black + hisp + married + nodegree + re74 + re75",
    fc.datasets.lalonde(),  # 185 trainees and 15,992 CPS controls
    estimand="ATT",
)
print(fit.summary())
