"""Real data from other packages, and the simulation designs of the papers."""

from .real import birthweight, lalonde, nhefs
from .simulated import kang_schafer, liu_ma_wang, qin_zhang, tan, yang_ding, zhang_zhang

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
