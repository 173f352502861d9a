"""Characters beyond ASCII, spelled for places that cannot show them: pdflatex, and a narrow encoding."""

import re
import unicodedata

_SIGNS = {
    # character: (in plain text, in LaTeX)
    "×": ("x", r"$\times$"),
    "·": ("*", r"$\cdot$"),
    "−": ("-", "$-$"),
    "±": ("+/-", r"$\pm$"),
    "→": ("->", r"$\rightarrow$"),
    "∞": ("inf", r"$\infty$"),
    "≤": ("<=", r"$\leq$"),
    "≥": (">=", r"$\geq$"),
    "≈": ("~", r"$\approx$"),
    "√": ("sqrt", r"$\surd$"),
    "⁄": ("/", "/"),
    "ς": ("sigma", r"$\varsigma$"),
    "°": ("deg", r"$^\circ$"),
    "–": ("-", "--"),
    "—": ("--", "---"),
    "‘": ("'", "`"),
    "’": ("'", "'"),
    "“": ('"', "``"),
    "”": ('"', "''"),
}
_RESERVED = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"${character}$" for character in "<>|"},
    **{character: f"{{{character}}}" for character in "[]`"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r'\texttt{"}',
}
_LETTERS = dict(zip("ßæÆœŒøØłŁı", ("ss", "ae", "AE", "oe", "OE", "o", "O", "l", "L", "i"), strict=True))
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327", "`'^~=u.\"rHvdc", strict=True)
)
_SCRIPTS = {"<sub>": r"\textsubscript", "<super>": r"\textsuperscript"}
# LaTeX has no commands for the Greek letters that look like Latin ones.
_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))


def _greek_name(character: str) -> str | None:
    found = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if not found or not "Α" <= character <= "ω":
        return None
    name = found[2].lower().replace("lamda", "lambda")
    return name.capitalize() if found[1] == "CAPITAL" else name


def encodable(text: str, encoding: str) -> str:
    """With whatever the encoding lacks spelled out: λ as lambda, and at worst by its code, as \\u5bff."""

    def spelled(character: str) -> str:
        if character.encode(encoding, "ignore").decode(encoding):
            return character
        if character in _SIGNS:
            return _SIGNS[character][0]
        return _greek_name(character) or character.encode("ascii", "backslashreplace").decode()

    return "".join(map(spelled, text))


def latex_character(character: str) -> str:
    """In ASCII that needs no package. A character that pdflatex has no glyph for is given by its code, as [U+5BFF]."""
    if " " <= character <= "~":
        return _RESERVED.get(character, character)
    if character in _SIGNS:
        return _SIGNS[character][1]
    if character in _LETTERS:
        return f"\\{_LETTERS[character]}{{}}"
    if character in _LIKE_LATIN:
        return _LIKE_LATIN[character]
    if name := _greek_name(character):
        return f"$\\{name}$"
    decomposed = unicodedata.normalize("NFKD", character)
    base = decomposed[0]
    marks = decomposed[1:]
    if decomposed == character or any(unicodedata.combining(mark) and mark not in _ACCENTS for mark in marks):
        return f"{{[}}U+{ord(character):04X}{{]}}"
    text = latex_character(base)
    for mark in marks:
        text = f"\\{_ACCENTS[mark]}{{{text}}}" if mark in _ACCENTS else text + latex_character(mark)
    script = _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0])
    return f"{script}{{{text}}}" if script else text
