"""Real data from other packages, and the simulation designs of the papers."""

from .designs import kang_schafer, liu_ma_wang, qin_zhang, tan, yang_ding, zhang_zhang
from .real import birthweight, lalonde, nhefs

__all__ = [
    "birthweight",
    "kang_schafer",
    "lalonde",
    "liu_ma_wang",
    "nhefs",
    "qin_zhang",
    "tan",
    "yang_ding",
    "zhang_zhang",
]
