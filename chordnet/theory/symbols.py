"""Lead-sheet chord symbols: the part after the root, as a Harte quality and extensions."""

import re
import unicodedata

# Applied in order, these leave one spelling of each word and put each accidental before its degree.
_SPELLINGS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"[‐‑–—−]", "-"),
        (r"(?i)(?<=\d)(th|rd|nd)(?!im)", ""),
        (r"(?i)^-?moll|minor|min|(?<!o)mi", "min"),
        (r"(?i)^-?dur|major|maj|ma(?!dd|ug|lt)|j(?=\d)", "maj"),
        (r"(?i)^(half-?|h)dim(inished)?|^h(?![a-z])|ø", "ø"),
        (r"(?i)diminished|dim|^o(?!mit)|^0|[°˚]", "dim"),
        (r"(?i)augmented|aug", "aug"),
        (r"(?i)suspended|sus", "sus"),
        (r"(?i)^dom(inant)?(?=\d)", ""),
        (r"(?i)^dom(inant)?", "7"),
        (r"(?i)omit|no", "no"),
        (r"(?i)altered|alt", "alt"),
        (r"(?i)added|add", "add"),
        (r"(?i)flat", "b"),
        (r"(?i)sharp", "#"),
        (r"[∆△^]", "Δ"),
        (r"(7|9|1[13])(M|maj)(?!\d)", r"maj\1"),
        (r"(?<=[(/,])(1[13]|\d)([-+#b])(?=[)/,]|$)", r"\2\1"),
        (r"(?<![-+#b])(5(?=[-+]$)|9(?=-$))([-+])", r"\2\1"),
        (r"(?<!\d)\((2|4|9|1[13])(?=[),/])", r"add\1"),
        (r"^\(([-+]\d)", r"maj\1"),
        (r"[(),]|/(?=.)", ""),
    )
]
_CHANGE = re.compile(
    r"sus(?:24|42|2|4)?|(?:maj|M|Δ)(?:7|9|1[13])|no(?:1[13]|[1359])"
    r"|(?:add)?[-+#b]?(?:1[13]|[245679])|add[#b]?3|alt|aug|\+"
)
_SUFFIX = re.compile(
    r"(?P<triad>min|m(?!aj)|-|dim|ø|aug|\+)?(?P<major>maj|M|Δ)?(?P<number>69|1[13]|[245679])?"
    rf"(?P<changes>(?:{_CHANGE.pattern}){{0,8}})"
)
_TRIADS = {None: "maj", "m": "min", "-": "min", "ø": "hdim", "+": "aug"}
_UPPER = {"69": ["9"], "9": ["9"], "11": ["9", "11"], "13": ["9", "13"]}
# (triad, sixth or seventh) -> the Harte shorthand that holds both.
_SHORTHANDS = {
    ("maj", "b7"): "7",
    ("maj", "7"): "maj7",
    ("maj", "6"): "maj6",
    ("min", "b7"): "min7",
    ("min", "7"): "minmaj7",
    ("min", "6"): "min6",
    ("dim", "b7"): "hdim7",
    ("dim", "bb7"): "dim7",
}
_MAX_LENGTH = 48


def read_symbol(suffix: str) -> tuple[str, tuple[str, ...]] | None:
    """`m7b5` gives `("hdim7", ())` and `7sus4` gives `("sus4", ("b7",))`; None if unreadable."""
    if len(suffix) > _MAX_LENGTH:
        return None
    plain = unicodedata.normalize("NFKC", suffix.replace("˚", "°"))
    for pattern, spelling in _SPELLINGS:
        plain = pattern.sub(spelling, plain)
    if not (match := _SUFFIX.fullmatch(plain)):
        return None
    triad, number = _TRIADS.get(match["triad"], match["triad"]), match["number"] or ""
    changes = _CHANGE.findall(match["changes"])
    if number == "5" and triad == "maj" and not re.search(r"5|\+|aug", match["changes"]):
        triad = "5"
    elif number in ("2", "4"):
        changes.insert(0, f"sus{number}" if triad == "maj" else number)
    top = _top_degree(triad, match["major"], number)
    return _changed("dim" if triad == "hdim" else triad, top, _UPPER.get(number, []), changes)


def _top_degree(triad: str, major: str | None, number: str) -> str:
    """The sixth or seventh that the symbol implies, or the empty string."""
    if number.startswith("6"):
        return "6"
    if number == "7" or number in _UPPER:
        return "7" if major else "bb7" if triad == "dim" else "b7"
    if triad == "hdim":
        return "b7"
    return "7" if major == "Δ" or (major and triad == "min") else ""


def _changed(
    triad: str, top: str, implied: list[str], changes: list[str]
) -> tuple[str, tuple[str, ...]]:
    """The quality and extensions once each suspension, addition and alteration is made."""
    added: list[str] = []
    for change in changes:
        word = change.rstrip("0123456789#b+-")
        degree = change[len(word) :].replace("+", "#").replace("-", "b")
        if word == "sus":
            fourth = degree != "2" or triad == "sus4"
            added += ["2"] * (fourth and ("2" in degree or triad == "sus2"))
            triad = "sus4" if fourth else "sus2"
        elif word == "no":
            implied = [tone for tone in implied if tone != degree]
            flat = (degree, triad) in (("3", "min"), ("3", "dim"), ("5", "dim"))
            added.append(f"*{'b' * flat}{degree}")
        elif word in ("maj", "M", "Δ") or degree in ("7", "b7", "#7"):
            added += ["6"] * (top == "6") + _UPPER.get(degree, [])
            top = "b7" if word in ("", "add") and degree != "#7" else "7"
        elif change in ("aug", "+") or (degree == "#5" and triad in ("maj", "aug")):
            added += ["*5", "#5"] * (triad not in ("maj", "aug"))
            triad = "aug" if triad == "maj" else triad
        elif degree == "b5" and triad in ("min", "dim"):
            triad = "dim"
        elif degree in ("b5", "#5"):
            added += ["*5", degree]
        elif word == "alt":
            top = top or "b7"
            added += ["b9", "#9"]
        elif change == "4" and triad == "maj":
            triad = "sus4"
        elif degree != "5":
            added.append(degree)
    unnamed = [top] if top and (triad, top) not in _SHORTHANDS else []
    return _SHORTHANDS.get((triad, top), triad), tuple(dict.fromkeys(unnamed + implied + added))
