"""From scores of frames to beats, by a semi-Markov model, and on to bars, by a chain."""

import math

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid, pad

from chordnet.rhythm.network import PERIODS, SLOWEST, TEMPOS
from chordnet.structure import Chain, SemiMarkov

#: The states of the chain over beats: the beats in the bar, and the place in it from 1.
PLACES = tuple((metre, place) for metre in (4, 3, 2) for place in range(1, metre + 1))

# Log-scores. A beat earns a bonus, since the network's odds are for one frame among many.
_BEAT_BONUS, _TEMPO_WEIGHT, _TEMPO_STEP, _TEMPO_JUMP, _PAUSE = 0.8, 0.06, 4.0, 60.0, 50.0
# Of a beat in silence: low, yet a rest of a few beats is counted through.
_SILENT = -6.0
_JITTER = 0.04  # of a period
_DOWNBEAT_WEIGHT, _TRIPLE_WEIGHT, _CHANGE_WEIGHT = 1.0, 0.1, 1.7
_ODD_BAR, _NEW_METRE, _DUPLE = 15.0, 26.0, 0.2
# The share of beats on which the default model hears a change of chord, at each of `PLACES`, in
# Billboard's annotated bars. Triple and duple time are rare there, so they follow common time.
_CHANGES = (0.56, 0.08, 0.16, 0.06, 0.56, 0.06, 0.06, 0.5, 0.08)
# A chord that comes up to this share of a beat early belongs to that beat: players push changes.
_PUSH = 0.65
_LONGEST_BEAT = 60 / SLOWEST  # seconds


def find_beats(beat: Tensor, tempo: Tensor, silent: Tensor, lengths: Tensor) -> Tensor:
    """(batch, frames), true on beats, from their logits and (batch, frames, TEMPOS) of the tempo's.

    Each tempo has two labels that take turns: the beat, which lasts one frame, and the gap, whose
    duration is near that tempo's period. One more label is for pauses, where there is no pulse.
    A recording with no clear pulse at all may pause only in the frames that are `silent`.
    """
    tempo = _TEMPO_WEIGHT * (tempo.log_softmax(2).clamp(min=-12) + math.log(TEMPOS))
    tempo = tempo * ~silent[..., None]
    beat = beat.masked_fill(silent, _SILENT)[..., None] + _BEAT_BONUS
    scores = pad(torch.cat([tempo + beat, tempo], 2), (0, 1))
    transitions, durations, initial = (table.to(beat.device) for table in _tempo_tables())

    def decode() -> Tensor:
        labels = SemiMarkov(scores, transitions, durations, lengths, initial=initial).viterbi()
        return (labels >= 0) & (labels < TEMPOS)

    found = decode()
    if (faint := ~found.any(1, keepdim=True)).any():
        scores[..., -1] -= 0.5 * (faint & ~silent)
        found = decode()
    return found


def _tempo_tables() -> tuple[Tensor, Tensor, Tensor]:
    tempos = torch.arange(TEMPOS)
    beats, gaps, pause = slice(0, TEMPOS), slice(TEMPOS, -1), -1
    transitions = torch.full((2 * TEMPOS + 1,) * 2, -math.inf)
    transitions[tempos, TEMPOS + tempos] = transitions[pause, pause] = 0
    transitions[gaps, beats] = -(_TEMPO_STEP * (tempos[:, None] - tempos).abs()).clamp(
        max=_TEMPO_JUMP
    )
    transitions[pause, beats] = -_PAUSE
    transitions[beats, pause] = 0
    periods = torch.arange(round(1.1 * float(PERIODS[0])))[:, None] + 2
    spread = (_JITTER * PERIODS).square() + 0.3  # beats are rounded to frames
    durations = torch.full((len(periods), 2 * TEMPOS + 1), -math.inf)
    durations[0] = 0
    durations[:, gaps] = -0.5 * (periods - PERIODS).square() / spread
    # To start in a pause is free, so that the first beat costs the same wherever it falls.
    initial = torch.full((2 * TEMPOS + 1,), -math.inf)
    initial[beats], initial[pause] = -_PAUSE, 0
    return transitions, durations, initial


def find_places(downbeat: Tensor, triple: Tensor, changed: Tensor, counts: Tensor) -> Tensor:
    """(batch, beats) indices of `PLACES`, or -1 past `counts`.

    Args:
        downbeat: (batch, beats), the logit that the beat opens a bar.
        triple: (batch, beats), the logit that its bar has three beats.
        changed: (batch, beats), whether the chord changes on it.
    """
    metre, place = torch.tensor(PLACES, device=downbeat.device).T
    chance = torch.tensor(_CHANGES, device=downbeat.device)
    scores = _DOWNBEAT_WEIGHT * logsigmoid(downbeat[..., None] * (2 * (place == 1) - 1)).clamp(
        min=-4
    )
    scores = scores + _TRIPLE_WEIGHT * triple[..., None].clamp(-4, 4) * (metre == 3)
    scores = scores + _CHANGE_WEIGHT * torch.where(changed[..., None], chance, 1 - chance).log()
    same, last = metre[:, None] == metre, (place == metre)[:, None]
    # Of the bars that end early, half a bar is by far the commonest.
    odd = _ODD_BAR * torch.where(2 * place == metre, 1, 1.5)[:, None]
    opening = torch.where(same, -odd * ~last, -_NEW_METRE - odd * ~last)
    onward = torch.where(same & (place[:, None] + 1 == place), 0, -math.inf)
    transitions = torch.where(place == 1, opening, onward)
    return Chain(scores - _DUPLE * (metre == 2), transitions, counts.clamp(min=1)).viterbi()


def changes_on(beats: Tensor, changes: Tensor) -> Tensor:
    """(batch, beats): whether one of the (batch, changes) times belongs to the beat."""
    gaps = pad(beats.diff(dim=1).clamp(max=_LONGEST_BEAT), (1, 1), value=_LONGEST_BEAT / 2)
    opens, closes = beats - _PUSH * gaps[:, :-1], beats + (1 - _PUSH) * gaps[:, 1:]
    changes = changes.to(beats.dtype).contiguous()
    return torch.searchsorted(changes, closes) > torch.searchsorted(changes, opens)
