"""Lead-sheet chord symbols: the part after the root, as a Harte quality and extensions."""

import re

_SUFFIX = re.compile(
    r"(?P<triad>min|mi|m(?!a[^d])|-|dim|o(?!mit)|°|º|ø|Ø|aug|\+)?"
    r"(?P<major>[Mm]aj|MAJ|[Mm]a|M|Δ|∆|△|\^)?"
    r"(?:dom(?=7))?(?P<number>6/?9|13|11|9|7|6|5|4|2)?"
    r"(?P<changes>(?:sus[24]?|add[#b]?(?:1[13]|[2469])|(?:no|omit)[35]"
    r"|[#b+-](?:1[13]|[569])|1[13]|9|alt|aug|\+){0,8})"
)
_CHANGE = re.compile(r"sus[24]?|(?:add|no|omit)?[#b+-]?(?:1[13]|\d)|alt|aug|\+")
_TRIADS = {
    **dict.fromkeys(["min", "mi", "m", "-"], "min"),
    **dict.fromkeys(["dim", "o", "°", "º"], "dim"),
    **dict.fromkeys(["ø", "Ø"], "hdim"),
    **dict.fromkeys(["aug", "+"], "aug"),
}
_UPPER = {"9": ["9"], "11": ["9", "11"], "13": ["9", "13"]}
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


def read_symbol(suffix: str) -> tuple[str, tuple[str, ...]] | None:
    """`m7b5` gives `("hdim7", ())` and `7sus4` gives `("sus4", ("b7",))`; None if unreadable."""
    plain = re.sub(r"[(),]", "", re.sub(r"(?<!\d)\((9|1[13])\)", r"add\1", suffix))
    match = _SUFFIX.fullmatch(plain.replace("minor", "min").replace("major", "maj"))
    if not match:
        return None
    triad, number = _TRIADS.get(match["triad"], "maj"), match["number"] or ""
    if number == "5" and not match["changes"]:
        return {"maj": "5", "hdim": "hdim7"}.get(triad, triad), ()
    top = _top_degree(triad, match["major"], number)
    extensions = ["9"] if number.startswith("6") and number != "6" else [*_UPPER.get(number, [])]
    triad = {"2": "sus2", "4": "sus4"}.get(number, "dim" if triad == "hdim" else triad)
    for change in _CHANGE.findall(match["changes"]):
        degree = re.sub("^[a-z]{2,}?(?=[#b]?\\d)", "", change).replace("+", "#").replace("-", "b")
        if change.startswith("sus"):
            triad = "sus2" if change == "sus2" else "sus4"
        elif change.startswith(("no", "omit")):
            extensions.append("*b3" if degree == "3" and triad == "min" else f"*{degree}")
        elif change in ("aug", "+") or (degree == "#5" and triad == "maj"):
            triad = "aug"
        elif degree == "b5" and triad in ("min", "dim"):
            triad = "dim"
        elif degree in ("b5", "#5"):
            extensions += ["*5", degree]
        elif change == "alt":
            top = top or "b7"
            extensions += ["b9", "#9"]
        else:
            extensions.append(degree)
    if top and (triad, top) not in _SHORTHANDS:
        extensions.insert(0, top)
    return _SHORTHANDS.get((triad, top), triad), tuple(dict.fromkeys(extensions))


def _top_degree(triad: str, major: str | None, number: str) -> str:
    """The sixth or seventh that the symbol implies, or the empty string."""
    if number.startswith("6"):
        return "6"
    if number == "7" or number in _UPPER:
        return "7" if major else "bb7" if triad == "dim" else "b7"
    if triad == "hdim":
        return "b7"
    return "7" if major and major in "Δ∆△^" else ""
