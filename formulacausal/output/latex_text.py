"""Text that pdflatex sets as it was written."""

from __future__ import annotations

import re
import unicodedata

from .widths import pieces

_SPECIAL = {
    **{c: "\\" + c for c in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"},
    **{"[": "{[}", "]": "{]}", "*": "{*}", "`": r"\textasciigrave{}"},
}
_MATHEMATICS = {
    **{"≥": r"\geq", "≤": r"\leq", "≠": r"\neq", "≈": r"\approx", "∼": r"\sim", "−": "-"},
    **{"×": r"\times", "±": r"\pm", "∞": r"\infty", "√": r"\surd", "∈": r"\in", "′": "'"},
    **{"→": r"\rightarrow", "←": r"\leftarrow", "⩾": r"\geq", "⩽": r"\leq", "∆": r"\Delta"},
    **{"≧": r"\geq", "≦": r"\leq", "≪": r"\ll", "≫": r"\gg", "≡": r"\equiv", "≃": r"\simeq"},
    **{"″": "''", "↔": r"\leftrightarrow", "⋅": r"\cdot", "⁻": "^-", "⁺": "^+", "ς": r"\varsigma"},
    **{c: f"^{digit}" for digit, c in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{c: f"_{digit}" for digit, c in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{"λ": r"\lambda", "Λ": r"\Lambda"},  # which Unicode spells otherwise
    **{c: "\\" + unicodedata.name(c).split()[-1].lower() for c in "αβγδεζηθικμνξπρστυφχψω"},
    **{c: "\\" + unicodedata.name(c).split()[-1].title() for c in "ΓΔΘΞΠΣΦΨΩ"},
}
_SYMBOLS = {c: rf"\ensuremath{{{code}}}" for c, code in _MATHEMATICS.items()}
_SYMBOLS |= {"\u2009": r"\,", "\u202f": r"\,", "\u200b": ""}  # thin spaces
_SYMBOLS |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΥΧο", "ABEZHIKMNOPTYXo", strict=True))  # TeX has no Greek ones
# Roman numerals, and the full-width signs of East Asian keyboards.
_WIDE = {
    chr(c): unicodedata.normalize("NFKC", chr(c))
    for c in (*range(0x2160, 0x2180), *range(0xFF01, 0xFF5F))
}
_SYMBOLS |= {c: plain.translate(str.maketrans(_SPECIAL)) for c, plain in _WIDE.items()}
# LaTeX's default encoding lacks these. Changing it for one letter needs no package.
_IN_T1 = {
    **{"«": "guillemotleft", "»": "guillemotright", "‹": "guilsinglleft", "›": "guilsinglright"},
    **{"‚": "quotesinglbase", "„": "quotedblbase", "Ð": "DH", "ð": "dh", "Þ": "TH", "þ": "th"},
    **{"Đ": "DJ", "đ": "dj", "Ŋ": "NG", "ŋ": "ng"},
    **{c: f"k{{{unicodedata.normalize('NFD', c)[0]}}}" for c in "ĄąĘęĮįǪǫŲų"},
}
_SYMBOLS |= {c: rf"{{\fontencoding{{T1}}\selectfont\{code}}}" for c, code in _IN_T1.items()}
_ALL = str.maketrans(_SPECIAL | _SYMBOLS)


def with_symbols(latex: str) -> str:
    """The user's own LaTeX, in which only the symbols that pdflatex lacks are replaced."""
    return latex.translate(str.maketrans(_SYMBOLS))


def escaped(text: str, room: float | None = None) -> str:
    """Text as LaTeX. With `room`, in ems, a name that would not fit may break."""
    words = unicodedata.normalize("NFC", text).replace("\n", " ").split(" ")
    each = ([word] if room is None else pieces(word, room) for word in words)
    latex = " ".join(r"\allowbreak{}".join(p.translate(_ALL) for p in own) for own in each)
    latex = re.sub("-(?=-)", "-{}", latex)  # or TeX would join them into a dash
    return latex.replace(r" \textasciitilde{} ", r" $\sim$ ")


def number(text: str, room: float | None = None) -> str:
    return re.sub(r"(?<![\w-])-(?=\d)", "$-$", escaped(text, room))
