"""Headers, onsets, key files and the pairing of label files with their songs."""

import contextlib
import json

import mir_eval
import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from chordnet.errors import InputError, InputWarning
from chordnet.io.annotations import read_chords, read_keys, read_keys_of

SONG = [(0, 3, "C:maj"), (3, 6, "A:min"), (6, 9, "F:maj"), (9, 12, "G:maj")]


def table(row, header="", scale=1):
    """The song, with `row` formatting each start `s`, end `e`, duration `d` and chord `c`."""
    rows = (row.format(s=s * scale, e=e * scale, d=(e - s) * scale, c=c) for s, e, c in SONG)
    return "\n".join([header, *rows, ""])


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def spans(segments):
    return [(round(s.start, 6), round(s.end, 6), s.label) for s in segments]


TABLES = [
    *(
        table("{s},{e},{c}", header, 1000)
        for header in (
            "start_ms,end_ms,chord",
            "Start (ms),End (ms),Chord Name",
            "startTimeMillis,endTimeMillis,chordLabel",
            "onset [msec],offset [msec],harmony",
            "start time in milliseconds,end time in milliseconds,label",
            "ms_start,ms_end,symbol",
            "start (ms),end,chord",
            "start,end,chord\nms,ms,",
            "start_ms,end_ms,chord\nms,ms,",
            "# start_ms,end_ms,chord",
            "# times in ms",
        )
    ),
    table("{s} {e} {c}", "start (ms) end (ms) chord", 1000),
    table("{s};{e};{c}", "begin_µs;stop_µs;chord", 10**6),
    table("{s:.9f}\t{e:.9f}\t{c}", "from (min)\tto (min)\tchord", 1 / 60),
    table("0:{s:02},0:{e:02},{c}", "start (mm:ss),end (mm:ss),chord"),
    *(table("{s},{d},{c}", f"onset,{word},chord") for word in ("dur", "Length (s)", "len_sec")),
    table("{s} {d} {c}", "# time duration label"),
    table("{s},{d}000,{c}", "time_s,duration_ms,chord"),
    table("{s},{d},{c}", "offset,duration,chord"),
    table("{s},{e},{c}", "t0,t1,chord"),
    table("7,{s},{e},G,{c},0.5", "#,start,end,key,chord,confidence"),
    table("7,1,{s},{e},{c}", "bar,start_beat,start_sec,end_sec,chord"),
    table("1,{s},{c}", "beat,time,chord"),
    table("{s},0,{d},{c}", "TIME,VALUE,DURATION,LABEL"),
    table("{s} {e} {c} 0.9 verse", "start end chord confidence section"),
    table("{s}\t{e}\t\t{c}", "start\tend\tnotes\tchord"),
    table("{c},{s}", "chord,time"),
    table("{s} {e} {c}", "Let It Be"),
    table("{s},{e},{c}", "Time After Time,,"),
    table("{s} {e} {c}", "# chord start times"),
    # Chordino and Sonic Visualiser, Audacity, the Vamp host, and Sonic Annotator.
    table('{s}.000000000,"{c}"') + '12.0,"N"',
    table("{s},0\t{c}"),
    table("{s} {c}"),
    table("{s}\t{s}\t{c}"),
    table(" {s}.000: {c}"),
    '"/music/a b.wav"' + table(',{s}.0,"{c}"').lstrip(),
    '"a.mp3"' + table(',{s}.0,{d}.0,"{c}"').lstrip(),
    "0 -0.2 N\n-0.2 3 C\n3 6 Am\n6 9 F\n9 12 G",
    "-2.5 -1 N\n-1 3 C\n3 6 Am\n6 9 F\n9 12 G",
]


@pytest.mark.parametrize("text", TABLES, ids=lambda text: text.strip()[:40])
def test_every_layout_reads_as_the_clean_file(tmp_path, text):
    assert spans(read_chords(write(tmp_path / "a.csv", text))) == SONG


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("{s},{e},{c}", "start_sample,end_sample,chord"), "line 1: .*'start_sample'"),
        (table("{s},{e},{c}", "start,end (jiffies),chord"), "cannot be turned into seconds"),
        (table("{s},{c}", "beat,chord"), "cannot be turned into seconds"),
        (table("{s},{d},{c}", "start,duration_ms,chord"), "give both theirs"),
        (table("{s},{e},{c}", "Alku,Loppu,Sointu"), "line 1: the header .* is not understood"),
        (table("{s}\t{c}", "When\tWhat"), "not understood"),
        (table("{s} {e} {c}", "alku loppu sointu"), "put # before it"),
        ('"a.wav",0,"C"\n,1,"G"\n"b.wav",0,"D"', "line 3: a second recording"),
        ("start_ms;end_ms;chord\n0;3.000;C", "line 2: .* thousands separator"),
        ("0 1 C\n1 G", "line 2"),
        (",C\n3,Am", "line 1: expected"),
        ("time\tchord\n\tC\n3\tAm", "line 2: expected"),
        ("-2 -1 C", "every label is empty"),
        ("0,N", "every label is empty"),
    ],
)
def test_what_is_ambiguous_or_empty_is_an_error(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_chords(write(tmp_path / "a.csv", text))


def test_the_last_onset_lasts_until_the_music_ends(tmp_path):
    assert read_chords(write(tmp_path / "a.txt", table("{s}\t{s}\t{c}")), 20)[-1].end == 20


def test_b_is_b_flat_in_a_file_that_uses_h(tmp_path):
    chords = read_chords(write(tmp_path / "a.lab", "0 1 B\n1 2 Hm"))
    assert [chord.label for chord in chords] == ["Bb:maj", "B:min"]


def test_jams_0_1_is_read(tmp_path):
    def annotations(rows):
        fields = ("start", "end", "label")
        return [{"data": [{k: {"value": v} for k, v in zip(fields, r, strict=True)} for r in rows]}]

    document = {"beat": [], "chord": annotations(SONG), "key": annotations([(0, 12, "A:minor")])}
    path = write(tmp_path / "a.jams", json.dumps(document))
    assert (spans(read_chords(path)), spans(read_keys_of(path))) == (SONG, [(0, 12, "A minor")])


@pytest.mark.parametrize(
    "text",
    [
        *("Eb minor\n", "eb\tminor", "Ebm", "Key: Eb minor", "# by ear\nEb:min", "key\nEb,minor"),
        *('0,"Eb minor"', "start,end,chord,key,mode\n0,12,C,Eb,minor"),
    ],
)
def test_one_key_holds_for_the_whole_song(tmp_path, text):
    write(tmp_path / "a.key.lab", text)
    labels = write(tmp_path / "a.lab", table("{s} {e} {c}"))
    assert spans(read_keys_of(labels)) == [(0, 12, "Eb minor")]


@pytest.mark.parametrize("label", ["Key\tD:modal", "D other", "D:other", "modal"])
def test_a_mode_that_is_no_key_leaves_its_span_out(tmp_path, label):
    path = write(tmp_path / "a.lab", f"0\t5\t{label}\n5\t9\tKey\tG")
    assert spans(read_keys(path)) == [(5, 9, "G major")]


def record(path, seconds=15):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.zeros(4000 * seconds), 4000)


def test_a_corpus_in_isophonics_layout_is_paired(tmp_path):
    from chordnet.data.corpus import read_corpus

    for album, key in (("one", "C"), ("two", "A:minor")):
        record(tmp_path / f"audio/{album}/01.wav")
        write(tmp_path / f"audio/{album}/01.txt", "Words of\na song")
        write(tmp_path / f"chordlab/{album}/01.lab", table("{s} {e} {c}"))
        write(tmp_path / f"keylab/{album}/01.lab", f"0\t12\tKey\t{key}")
        write(tmp_path / f"seglab/{album}/01.lab", "0\t12\t\tA")
        write(tmp_path / f"beat/{album}/01.txt", "0.5 1\n1.0 2")
    corpus = read_corpus(tmp_path)
    assert not corpus.problems and [spans(song.chords) for song in corpus.songs] == [SONG] * 2
    assert [song.keys[0].label for song in corpus.songs] == ["C major", "A minor"]


def test_a_corpus_takes_onsets_from_any_table_and_survives_a_bad_key_file(tmp_path):
    from chordnet.data.corpus import read_corpus

    for name, labels in (("a", "a.tsv"), ("b", "labels/b.txt"), ("c", "c_vamp_x_simplechord.csv")):
        record(tmp_path / f"{name}.wav")
        write(tmp_path / labels, table("{s}\t{c}"))
    write(tmp_path / "a.key.lab", "0 12 somewhere")
    with pytest.warns(InputWarning, match="a.key.lab, line 1: .*without keys"):
        corpus = read_corpus(tmp_path)
    assert [spans(song.chords) for song in corpus.songs] == [[*SONG[:3], (9, 15, "G:maj")]] * 3


def test_evaluated_folders_are_paired_and_onsets_last_until_the_reference_ends(tmp_path):
    from chordnet.evaluation import evaluate_labels

    for name, ours in (("chordlab/x/a.lab", "audio/x/a.txt"), ("b.tsv", "b.csv")):
        write(tmp_path / "truth" / name, table("{s}\t{e}\t{c}").replace("12", "30"))
        write(tmp_path / "ours" / ours, table('{s},"{c}"'))
    write(tmp_path / "truth/keylab/x/a.lab", "0 12 Key C")
    write(tmp_path / "truth/README.txt", "Version 2\nof these labels")
    results = evaluate_labels(tmp_path / "truth", tmp_path / "ours")
    assert (results.problems, list(results.songs)) == ([], ["b", "x/a"])
    assert results.pooled["majmin"] == 1


@given(
    lengths=st.lists(st.integers(10, 10**5), min_size=1, max_size=6),
    order=st.permutations(["start", "stop", "chord", "remark"]),
    delimiter=st.sampled_from(" ,;\t|"),
    unit=st.sampled_from([("", 1000), ("_ms", 1), (" (s)", 1000)]),
    durations=st.booleans(),
)
def test_any_table_reads_as_its_header_says(
    tmp_path_factory, lengths, order, delimiter, unit, durations
):
    edges = np.cumsum([0, *lengths]).tolist()
    expected = [(edges[i] / 1000, edges[i + 1] / 1000, SONG[i % 4][2]) for i in range(len(lengths))]
    rows = [{"start": "start" + unit[0], "stop": ("length" if durations else "end") + unit[0]}]
    for start, length, (_, _, chord) in zip(edges, lengths, expected, strict=False):
        stop = length if durations else start + length
        rows.append({"start": start / unit[1], "stop": stop / unit[1], "chord": chord})
    text = "\n".join(delimiter.join(str(row.get(name, name)) for name in order) for row in rows)
    assert spans(read_chords(write(tmp_path_factory.getbasetemp() / "a.csv", text))) == expected


PIECES = [*' \t,;|"#\n\n\n(01CN', "1.5", "-1", "1e999", "0:05", "Hm", "start", "ms", "key", "a.wav"]


@given(
    st.binary(max_size=40) | st.lists(st.sampled_from(PIECES)).map(lambda p: "".join(p).encode())
)
def test_any_bytes_are_refused_or_give_ordered_segments(tmp_path_factory, data):
    (path := tmp_path_factory.getbasetemp() / "any.lab").write_bytes(data)
    with contextlib.suppress(InputError):
        assert all(key.start < key.end for key in read_keys(path))
    with contextlib.suppress(InputError):
        chords = read_chords(path)
        times = [0, *(time for chord in chords for time in (chord.start, chord.end)), 1e6]
        assert chords and times == sorted(times)
        mir_eval.chord.encode_many([chord.label for chord in chords])
