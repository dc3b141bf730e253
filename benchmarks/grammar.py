"""Seeded formulas from the whole of R's language that docs/language.md promises, and data for them.

A rule is a list of templates, in which <rule> stands for one of that rule's. Operands often come
without brackets, so the reader's precedence decides what they mean, whatever their rule was.
"""

import random
import re

import numpy as np
import pandas as pd

# fmt: off
LEAVES = {
    "number": ["x", "x", "p", "p", "k", "z", "inc", "xm", "km", "`my x`", "x.2"],
    "positive": ["p", "k", "inc", "km", "abs(xm) + 1"],
    "smooth": ["x", "p", "x.2", "xm", "`my x`"],
    "count": ["k", "km", "z"],
    "logical": ["b", "bm", "x > 0", "k == 2", "xm < 0.5", "z != 0", "p >= 2"],
    "factor": ["f", "fm", "o", "n"],
    "text": ["g", "gm"],
    "scalar": ["0", "1", "2", "3", "0.5", "1.5", "-1", "2L", "1e-1", ".25", "10", "pi", "TRUE"],
    "values": ["c(1, 2)", "1:3", "c(0, 2:3)", "2", "c(1, NA)", "3:2", "c(TRUE, 3)"],
    "terms": ["<variable>"],
}
BRANCHES = {
    "number": [
        "<operand> + <operand>", "<operand> - <operand>", "<operand> * <operand>",
        "<operand> / <divisor>", "<operand>^2", "<operand> ** 3", "<divisor>^<scalar>",
        "2^<count>", "<count>^<count>", "-<operand>", "+<operand>", "<operand> %% <divisor>",
        "<operand> %/% <divisor>", "<number> - <scalar>", "<scalar> * <number>",
        "log(<positive>)", "log(<positive>, <base>)", "log(<positive>, base = <base>)",
        "log(base = 2, x = <positive>)", "<logarithm>(<positive>)", "<unary>(<number>)",
        "<unary>(<logical>)", "exp(<smooth> / 4)", "expm1(<smooth> / 4)", "tan(<smooth> / 20)",
        "round(<number>)", "round(<number>, <digits>)", "round(<smooth> / 2, digits = 2)",
        "ifelse(<logical>, <number>, <number>)", "ifelse(<logical>, <number>, <scalar>)",
        "ifelse(<count>, <scalar>, <operand>)", "ifelse(no = <number>, <logical>, 0)",
        "ifelse(<logical>, NA, <number>)", "ifelse(is.na(xm), <scalar>, xm)",
        "ifelse(x > 0, log(x), <scalar>)", "ifelse(<logical>, <factor>, <number>)",
        "<parallel>(<number>, <scalar>)", "<parallel>(<number>, <operand>, <number>)",
        "<parallel>(<number>, <number>, na.rm = <flag>)", "scale(<number>)",
        "scale(<number>, center = <switch>)", "scale(<number>, <switch>, <switch>)",
        "scale(<number>, scale = <switch>)", "as.numeric(<logical>)", "as.numeric(<factor>)",
        "as.integer(<number>)", "as.integer(<factor>)", "as.numeric(as.character(n))",
        "as.numeric(as.character(<count>))", "as.numeric(day) - 18000", "as.numeric(end - day)",
        "cut(<number>, <breaks>, labels = <false>)", "c(5, 1, 7, 2)[<count>]", "I(<number>)",
        "end - day",
    ],
    "positive": ["abs(<number>) + 1", "<positive> * <positive>", "pmax(<number>, 0.5)"],
    "smooth": ["<smooth> + <number>", "log(p)", "<smooth> * p"],
    "count": ["pmin(k, 2)", "k %% 3", "z + b", "<count> + (<logical>)", "round(<smooth>) %% 3"],
    "logical": [
        "<operand> <comparison> <scalar>", "<operand> <comparison> <operand>",
        "<scalar> <comparison> <number>", "<condition> & <condition>", "<condition> | <condition>",
        "<condition> & <condition> | <condition>", "<condition> | <condition> & <condition>",
        "!<condition>", "!<count>", "<count> & <condition>", "<condition> | NA",
        "(<logical>) == <flag>", "(<logical>) != (<logical>)", "<count> %in% <values>",
        "!<count> %in% <values>", "(<logical>) %in% <flag>", "is.na(<any>)", "!is.na(<any>)",
        "!is.na(xm) & xm > 0", "<text> <equality> <label>", "<label> <equality> <text>",
        "<factor> <equality> <label>", "<text> %in% <labels>", "<factor> %in% <labels>",
        "<text> <equality> <text>", "f <equality> fm", "<factor> <equality> <text>",
        "<ordered> <comparison> <label>", "<label> <comparison> <ordered>",
        "n <equality> <level>", "n %in% c(20, 30)", "factor(<count>) <equality> <level>",
        "factor(<logical>) == <flag>", "log(inc, <base>) >= 3", "log10(inc) >= 2",
        "ifelse(<logical>, <logical>, <flag>)", "ifelse(is.na(xm), <flag>, xm > 0)",
        "day <comparison> '2020-06-01'", "day + 7 < end", "day - min(day) > 99",
        "end - day > 10",
        "<count> %in% k[<logical>]",
    ],
    "factor": [
        "factor(<discrete>)", "as.factor(<discrete>)", "factor(<discrete>, ordered = <flag>)",
        "factor(<discrete>, exclude = <nothing>)", "ordered(<discrete>)",
        "factor(<text>, levels = <all_labels>)", "factor(<text>, <all_labels>)",
        "factor(f, levels = <all_labels>, ordered = TRUE)", "factor(k, levels = 4:1)",
        "factor(km, 1:4, c('a', 'b', 'c', 'b'))", "factor(g, labels = c('c', 'a', 'b'))",
        "factor(k, labels = 'L')", "factor(<logical>, c(TRUE, FALSE), c('a', 'b'))",
        "factor(gm, levels = c('b', NA, 'a', 'c'), exclude = NULL)",
        "ordered(<text>, <all_labels>)", "ordered(k, labels = c('a', 'b', 'c', 'd'))",
        "relevel(<factor>, <label>)", "relevel(<factor>, ref = 2)",
        "relevel(factor(<count>), ref = <level>)", "addNA(<discrete>)",
        "addNA(<discrete>, ifany = <flag>)", "interaction(<discrete>, <discrete>)",
        "interaction(<discrete>, <logical>, drop = <flag>)",
        "interaction(<discrete>, z, sep = '_', lex.order = <flag>)", "C(<factor>, <coding>)",
        "cut(<number>, <breaks>)", "cut(<number>, <breaks>, right = <flag>)",
        "cut(<number>, breaks = <breaks>, include.lowest = <flag>, right = <flag>)",
        "cut(k, c(1, 2, 4), NULL, TRUE, <flag>)", "cut(<number>, 3, c('a', 'b', 'c'))",
        "cut(<smooth>, 3, labels = c('c', 'a', 'b'), ordered_result = <flag>)",
        "cut(<smooth>, 2, dig.lab = 2)", "cut(p, quantile(p, <shares>), include.lowest = T)",
        "cut(inc, unique(quantile(inc, 0:8 / 8)), include = TRUE)",
        "cut(xm, quantile(xm, na.rm = TRUE), include.lowest = TRUE, right = F)",
    ],
    "text": [
        "ifelse(<logical>, 'a', 'b')", "ifelse(<logical>, <text>, <label>)",
        "ifelse(is.na(gm), 'c', gm)", "ifelse(<logical>, <count>, 'a')", "as.character(<discrete>)",
        "ifelse(<logical>, 'a', ifelse(<logical>, 'b', NA))", "c('c', 'a', 'b', 'a')[k]",
    ],
    "scalar": [
        "<summary>(<number><na_rm>)", "mean(<number>, trim = 0.1<na_rm>)", "mean(<logical><na_rm>)",
        "mean(<number>[<logical>]<na_rm>)", "quantile(<number>, 0.3<na_rm>)",
        "quantile(<number><na_rm>)[<position>]", "quantile(<number>, probs = <shares><na_rm>)[2]",
        "quantile(x, 0.7, FALSE, names = FALSE, type = 7)", "range(<number><na_rm>)[2]",
        "sum(<logical><na_rm>) / length(x)", "(<values>)[1]", "max(1, 2)",
        "<scalar> + <scalar>", "-<scalar>", "length(unique(<count>))", "median(x, TRUE)",
    ],
    "values": [
        "(<values> * 2)", "(<values> - 1)", "-<values>", "c(<values>, <scalar>)", "(0:4 / 2)",
        "(-1:2)", "(2^(0:1))", "seq(1, 4, 2)", "seq(0, 3, by = 1.5)", "seq(2)", "seq(4, 2)",
        "seq(1, 3, length.out = 2)", "seq(to = 3, by = 2, length = 2)", "seq(2, length.out = 2)",
        "(1:4)[-1]", "(1:4)[2:3]", "(1:4)[c(TRUE, FALSE, TRUE, FALSE)]", "(c(1, 2) + c(0, 2))",
    ],
    "terms": [
        "<terms> + <terms>", "<terms> + <terms>", "<terms> + <terms>", "<inner> * <inner>",
        "<inner>:<inner>", "<inner>:<inner>", "<inner> / <inner>", "<inner> %in% <inner>",
        "<terms> - <inner>", "(<terms> + <terms>)^2", "(<plain> + <plain> + <plain>)^3",
        "<plain> * <plain> - <plain>", "<plain>:<plain> + <plain>:<plain>",
        "log(p+1) * <plain> - log(p + 1)", "I(x^2) * b - I(x ** 2):b", "-<plain> + <terms>",
    ],
}
CHOICES = {
    "variable": [
        *["<plain>"] * 6, "I(<number>)", "I(<number>)", "I(<logical>)", "I(<logical>)",
        "(<smooth> <comparison> <scalar>)", "(<logical> & <logical>)", "(!b)", "<call>", "<call>",
        "<factor>", "<factor>", "<text>", "<curve>", "<curve>", "<filled>",
    ],
    "filled": ["ifelse(is.na(fm), 'other', fm)", "ifelse(<logical>, <factor>, 'other')"],
    "plain": ["x", "p", "z", "k", "b", "b", "bm", "g", "f", "o", "n", "gm", "xm", "`x.2`"],
    "call": ["log(<positive>)", "ifelse(<logical>, <operand>, <operand>)", "is.na(<any>)",
             "<parallel>(<logical>, <logical>)", "abs(<logical>)", "scale(<number>)"],
    "curve": [
        "poly(<smooth>, 2)", "poly(<smooth>)", "poly(<smooth>, degree = 3, raw = <flag>)",
        "poly(<smooth>, 2, simple = TRUE)", "ns(<smooth>, <df>)", "ns(<smooth>)",
        "ns(<smooth>, df = <df>, intercept = <flag>)", "ns(p, knots = <knots>)",
        "ns(p, 3, Boundary.knots = c(1, 4))", "ns(p, NULL, <knots>, <flag>, range(p))",
        "ns(p, df = 5, knots = 2)", "bs(<smooth>)", "bs(<smooth>, df = 5)",
        "bs(<smooth>, 4, degree = <df>)", "bs(p, knots = <knots>, degree = 1)",
        "bs(<smooth>, 5, intercept = <flag>)", "bs(p, 4, Boundary.knots = c(1, 4))",
        "bs(p, NULL, <knots>, 2, <flag>, c(0, 9))", "bs(inc, df = 5)", "splines::ns(inc, 2)",
    ],
    "operand": ["<number>", "(<number>)", "<scalar>", "(<logical>)", "<count>", "<smooth>"],
    "condition": ["<logical>", "(<logical>)"],
    "inner": ["<variable>", "<variable>", "<plain>", "(<terms>)", "<terms>"],
    "divisor": ["2", "3", "0.5", "0.1", "-2", "k", "p", "(<positive>)"],
    "any": ["<number>", "<logical>", "<factor>", "<text>"],
    "discrete": ["<count>", "<logical>", "<factor>", "<text>"],
    "ordered": ["o", "ordered(<text>)", "factor(f, ordered = TRUE)"],
    "comparison": ["==", "!=", "<", "<=", ">", ">=", ">", "<"],
    "equality": ["==", "!="],
    "unary": ["abs", "sign", "floor", "ceiling", "trunc", "sin", "cos", "tanh", "asinh"],
    "logarithm": ["log2", "log10", "log1p", "sqrt"],
    "parallel": ["pmin", "pmax"],
    "summary": ["mean", "median", "sd", "var", "min", "max"],
    "na_rm": ["", ", na.rm = TRUE", ", na.rm = T", ", na.rm = T", ", na.rm = FALSE"],
    "flag": ["TRUE", "FALSE", "T", "F"],
    "false": ["FALSE", "F"],
    "nothing": ["NULL", "NA"],
    "switch": ["TRUE", "F", "2", "0.5"],
    "base": ["10", "2", "3", "exp(1)"],
    "digits": ["1", "0", "-1"],
    "df": ["1", "2", "3"],
    "position": ["2", "3", "4"],
    "level": ["1", "2", "'1'", "20", "'20'"],
    "label": ["'a'", "'b'", '"c"'],
    "labels": ["c('a', 'c')", "'b'", "c('b', NA)"],
    "all_labels": ["c('c', 'a', 'b')", "c('b', 'e', 'c', 'a')"],
    "shares": ["0:4 / 4", "c(0, .5, 1)", "seq(0, 1, 0.2)", "seq(0, 1, length.out = 4)"],
    "knots": ["2", "c(3, 1.5)", "1:2 * 1.5", "quantile(p, c(.3, .6))", "seq(1, 3, by = 1)"],
    "breaks": ["2", "3", "c(-Inf, 1, Inf)", "c(Inf, 0, 2, -Inf)", "c(-Inf, 1:2, Inf)"],
    "coding": ["contr.sum", "contr.treatment", "contr.helmert", "contr.poly"],
    "score": [
        *["<terms>"] * 8, "0 + <plain> + <terms>", "<terms> + g - 1", "<terms> - 0", "1 + <terms>",
        "<terms> + offset(sin(<smooth>) / 2)", "offset(log(p) / 4) + <terms> + offset(b / 2)",
    ],
    "outcome": [
        "<treatment> + <score>", "<treatment> + <score>", "<treatment> * <inner>",
        "<treatment> / <inner>", "<treatment> + (<terms>):<treatment>", "(<terms>) / <treatment>",
        "0 + <treatment> * <plain>", "<treatment> + x:<plain> + x:<treatment>",
    ],
    "treatment": ["treat", "arm", "took", "group", "factor(treat)", "I(arm == 'treated')"],
}
# fmt: on


def formulas(count: int, seed: int) -> list[str]:
    """Distinct formulas, of which a third model the outcome and the others the treatment."""
    rng, found = random.Random(seed), {}
    while len(found) < count:
        left, rule = ("y", "outcome") if len(found) % 3 == 2 else ("treat", "score")
        # One spelling of the treatment in a formula, since a fit has one.
        formula = f"{left} ~ {_expand(rule, 0, rng, rng.choice(CHOICES['treatment']))}"
        if len(formula) < 250:
            found[formula] = None
    return list(found)


def _expand(rule: str, depth: int, rng: random.Random, treatment: str) -> str:
    if rule == "treatment":
        return treatment
    if rule in CHOICES:
        template = rng.choice(CHOICES[rule])
    elif rule == "terms":  # the depth of terms does not count against that of their variables
        branch = rng.random() < (0.75, 0.2, 0.1, 0)[depth]
        template, depth = (rng.choice(BRANCHES[rule]), depth + 1) if branch else ("<variable>", 0)
    else:
        branch = rng.random() < (0.95, 0.45, 0.2, 0)[depth]
        template, depth = rng.choice((BRANCHES if branch else LEAVES)[rule]), depth + branch
    depth = 0 if rule == "variable" else depth
    return re.sub(r"<(\w+)>", lambda part: _expand(part[1], depth, rng, treatment), template)


def sample(n: int = 300, seed: int = 0) -> pd.DataFrame:
    """Short decimals, so that both programs read the same floats. A name ending in m has gaps."""
    rng = np.random.default_rng(seed)

    def labels(*levels: object) -> np.ndarray:
        return rng.choice(levels, n)

    day = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 366, n), "D")
    data = pd.DataFrame(
        {
            **{name: rng.normal(size=n).round(2) for name in ("x", "xm", "x.2", "my x")},
            "p": rng.gamma(4, 0.55, n).round(2),
            "k": labels(1, 2, 3, 4),
            "km": labels(1, 2, 3, 4),
            "z": labels(0, 1),
            "inc": labels(8, 10, 27, 100, 100, 250, 1000, 1000, 4000),
            **{name: labels("TRUE", "FALSE") for name in ("b", "bm")},
            **{name: labels("a", "b", "c") for name in ("g", "gm", "f", "fm", "o")},
            "n": labels(10, 20, 30),
            "day": day,
            "end": day + pd.to_timedelta(rng.integers(1, 30, n), "D"),
        }
    )
    signal = 0.4 * data["x"] + 0.3 * (data["g"] == "a") - 0.2 * data["z"]
    data["treat"] = (rng.logistic(size=n) < signal).astype(int)
    data["y"] = (data["treat"] * (1 + data["p"]) + 3 * signal + rng.normal(size=n)).round(2)
    for name in ("xm", "km", "bm", "gm", "fm"):
        data[name] = data[name].where(rng.random(n) > 0.06)
    return data
