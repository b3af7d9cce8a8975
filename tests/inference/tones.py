"""Clear synthetic music, and the files that people keep it in."""

import av
import numpy as np
import soundfile

NOTES = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}
CADENCE = ("C:maj", "F:maj", "G:maj", "A:min")


def play(chords=CADENCE, rate=22050, seconds=2.0, a4=440.0, shift=0):
    """Each triad struck twice over its root, with decaying partials. Mono float32."""
    time = np.arange(round(rate * seconds)) / rate
    stroke = time % (seconds / 2)
    envelope = np.exp(-1.5 * stroke) * np.minimum(200 * np.minimum(stroke, seconds / 2 - stroke), 1)
    bars = {}
    for chord in set(chords):
        name, quality = chord.split(":")
        root = (NOTES[name[0]] + name.count("#") - name.count("b") + shift) % 12
        triad = [55 + (root + step - 55) % 12 for step in (0, 4 - (quality == "min"), 7)]
        bars[chord] = envelope * sum(
            0.6**partial * np.sin(2 * np.pi * frequency * (partial + 1) * time)
            for frequency in a4 * 2 ** ((np.array([36 + root, 48 + root, *triad]) - 69) / 12)
            for partial in range(5)
        )
    music = 0.06 * np.concatenate([bars[chord] for chord in chords])
    # Every recording has a noise floor. Without one, whitening would amplify rounding errors.
    return (music + np.random.default_rng(0).normal(0, 0.002, len(music))).astype(np.float32)


def write_song(path, shift=0, seconds=0.5):
    """A small WAV file, whatever its name."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        soundfile.write(file, play(CADENCE, 8000, seconds, shift=shift), 8000, format="WAV")
    return path


def encode(path, samples, rate, codec, container=None, picture=None, options=None):
    """Write mono samples with FFmpeg. `picture` is the codec of a video track or cover image."""
    with av.open(str(path), "w", format=container) as file:
        audio = file.add_stream(codec, rate=rate, layout="mono", options=options)
        if picture:
            video = file.add_stream(picture, rate=1)
            video.width = video.height = 32
            video.pix_fmt = "rgb24" if picture == "png" else "yuv420p"
            image = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8), format="rgb24")
            file.mux([*video.encode(image), *video.encode()])
        frame = av.AudioFrame.from_ndarray(samples[None], format="flt", layout="mono")
        frame.sample_rate, frame.pts = rate, 0
        file.mux([*audio.encode(frame), *audio.encode()])
    return path


def write_chroma(path, seconds=4):
    """A C major triad in Billboard's layout, whose bin 0 is A."""
    values = [2.0 * (pitch == 3) for pitch in range(12)]
    values += [2.0 * (pitch in (3, 7, 10)) for pitch in range(12)]
    rows = [
        ",".join(["" if row else '"a.wav"', f"{row * 2048 / 44100:.6f}", *map(str, values)])
        for row in range(round(seconds * 44100 / 2048))
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(rows) + "\n")
    return path
