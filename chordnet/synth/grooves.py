"""The rhythms of genres, as a drummer's book would write them.

A pattern has one character for each step: four to a beat, or three in compound time. `x` is a
stroke, `o` a soft one, `.` a rest, and `?` is drawn once for each section. Spaces part a player's
alternatives, and a pattern repeats for as long as it is played. `*` stands for a rhythm drawn at
random, and `-` for keeping silent.
"""

from dataclasses import dataclass

_EIGHTHS = "x.o. x.o. x.x. x... xoxo ..x. x.oo"
_BACKBEAT = "....x... ....x... ....x..?.?..x... ....x.......x..? ....x.....?.x.?."
_ROCK_KICK = (
    "x.......x.?..... x.....x.x.....?. x.?...?.x.?...?. x.....x...x..... x....... x... "
    "x..?..?.?.x..?.. x.......x.x.....x.....?...x...?. x.....x......... x..x....x.x....."
)
_ROCK_BASS = "x.x. x.x. x.....x.x.....?. x..x..x. x... x.......x.?...?. x.....x...x.?.?. * *"
_STRUMS = (
    "x...x.x...x.x.x. x.x. x... x..x..x. x.....x.....x... x...x.x.x.x.x.x. x.?.x.?? ....x... "
    "x...x..xxx.xx.?? x............... x.....x......... x.x.x.xx.xx.x.xx * * *"
)
_FUNK_KICK = "x..?..?.?.x..?.. x.?....?.?x..?.? x..x..?...x..... x......xx.?....? x.x.......x?...."
_FUNK = "x..?..x?.?x.?.?? x..x..x...?.?.?. x.?...?x.?x..?.? * *"


@dataclass(frozen=True)
class Groove:
    """`band` names the style that lends its players and harmony, and `weight` is how common it is.

    `swing` is the chance that the steps are uneven: the eighths or, if `fine`, the sixteenths.
    `rubato` is the spread of the tempo, as a share of it. A `sequenced` piece has none at all.
    """

    band: tuple[str, ...]
    weight: float
    tempos: tuple[int, int]
    kick: str = "-"
    snare: str = "-"
    cymbal: str = "-"
    bass: str = "*"
    chords: str = "*"
    metre: int = 4
    compound: bool = False
    swing: float = 0.05
    fine: bool = False
    rubato: float = 0.01
    sequenced: float = 0.3


_SOLO = ("guitar", "guitar", "piano")
_CONCERT = ("classical", "classical", "strings", "piano")

# fmt: off
GROOVES = {
    "backbeat": Groove(("pop", "rock", "folk"), 14, (80, 150),
        _ROCK_KICK, _BACKBEAT, _EIGHTHS, _ROCK_BASS, _STRUMS),
    "punk": Groove(("rock", "rock", "pop"), 7, (140, 200),
        _ROCK_KICK, _BACKBEAT + " ....x.x.....x... x...", "x.o. x... x.x.",
        "x.x. x.x. x... x.....x.x.....?. *", "x.x. x...x.x...x.x.x. x.....x.....x... x.?. *"),
    "metal": Groove(("rock",), 6, (95, 195),
        _ROCK_KICK + " xxxx x.xx x.x. x.??", _BACKBEAT + " ..x. ........x.......", "x... x.o.",
        "x.x. x.xx xxxx *", "x.x. x.xx xxxx x..x..x. x.?? x............... *"),
    "ballad": Groove(("pop", "soul", "folk"), 5, (60, 92),
        _ROCK_KICK, _BACKBEAT, "x.o. xoxo x.o?", "x.....x.x.....?. x.......x..?..?. *", _STRUMS,
        fine=True, swing=0.12),
    "disco": Groove(("pop", "soul"), 9, (104, 142),
        "x...", _BACKBEAT + " -", "..x. o.x. xoxo ooxo o.xo", "x.x. ..x. x.xx .xxx " + _FUNK,
        "..x. x..x..x. x..x..x..x..x.?. xxxx x............... " + _FUNK, fine=True, sequenced=0.7),
    "funk": Groove(("soul",), 4, (85, 125),
        _FUNK_KICK, "....x..o.o..x..? ....x..?.?..x.?? ....x...", _EIGHTHS, _FUNK,
        "???? ....x..? " + _FUNK, fine=True, swing=0.3),
    "hip-hop": Groove(("soul", "pop"), 6, (76, 112),
        _FUNK_KICK, _BACKBEAT, "x.o. x.x. x.o? xoxo -", _FUNK + " x...............",
        "x............... * *", fine=True, swing=0.4, sequenced=0.95),
    "breakbeat": Groove(("pop",), 2, (125, 178),
        "x.........x..... x.x.......x?....", "....x..?.?..x... ....x...", _EIGHTHS, _FUNK,
        "x............... xxxx * *", sequenced=1),
    "reggae": Groove(("soul", "pop"), 3, (66, 100),
        "....x... x... x.......x.?.....", "....x... ....x..?", "x.o. xoxo o.x.", _FUNK,
        "..x. ..xo ..x?", fine=True, swing=0.5),
    "ska": Groove(("soul", "pop"), 2, (118, 170),
        "........x....... x....... x...", "........x.......", "x.o. x...",
        "x.?.x.?.x...?... x.x...x.x....... *", "....x... ....x.o.", swing=0.5),
    "country": Groove(("folk",), 5, (95, 190),
        "x.......", "....x... o.o.x.o. ....x.?.", "x.o. x... -",
        "x....... x.......x...?... x.....?.", "....x... x...x.x. ....x.o. x.x.", swing=0.35),
    "two-step": Groove(("folk", "accordion", "piano"), 2.5, (85, 140),
        "x... -", "..x. ooxo -", "x.o. -", "x...", "..x. x.xx ..x? xxxx"),
    "shuffle": Groove(("rock", "soul", "folk", "guitar"), 5, (80, 170),
        "x....... x.....?.x.....?. x...", "....x... ..o.x.o.", "x.o. x...x.o.", "x... x.x. x.?.",
        "x.x. ..x. x.....x......... x... *", swing=1),
    "swing": Groove(("jazz",), 6, (90, 230),
        "- o... ?.....?.......?.", "- ..?...?...?...?.......?...?.?... ....o...", "x...x.o.",
        "x... x... x... x.......", "x.....x......... x... ......x.......x. * * *",
        swing=0.95, sequenced=0),
    "latin": Groove(("jazz", "folk", "pop"), 3, (88, 160),
        "x.....x. x... x..x", "x.....x.....x.......x.....x..... ...x..x. -", "x.o. xooo x.oo",
        "x.....x. x.....x.....x... x..x", "x..x..x. x...x.x...x...x. * *"),
    "twelve-eight": Groove(("soul", "rock", "jazz", "guitar"), 3, (52, 90),
        "x....?x....? x.....", "...x..", "xoo x.o", "x.. x.? x....x *", "xxx x..... ...x.. *",
        compound=True, rubato=0.02),
    "six-eight": Groove(("folk", "pop", "guitar", "piano", "accordion"), 2.5, (52, 125),
        "x....? x..", "...x.. -", "xoo x.o -", "x.. x..... x.?", "xxx x.x .xx *",
        metre=2, compound=True, rubato=0.02),
    "waltz": Groove(("folk", "pop", "jazz", "accordion", "piano", "guitar"), 6, (84, 190),
        "x.........?. -", "....x...x... ........x... ............x........... -", "x... x.o. -",
        "x........... x.......?.?.", "....x...x... x...x.x.x.?. x.x. x... *",
        metre=3, swing=0.25, rubato=0.02),
    "strummed": Groove(_SOLO, 9, (72, 165), bass="- - *", chords=_STRUMS, swing=0.15, rubato=0.025),
    "andante": Groove(_CONCERT, 4, (58, 150), chords="x... x.x. xxxx x.?. * *",
        rubato=0.07, sequenced=0),
    "minuet": Groove(_CONCERT, 2, (66, 170), chords="x... x.x. ....x...x... * *",
        metre=3, rubato=0.07, sequenced=0),
}
# fmt: on
