"""The page in real Chromium, opened from a file."""

import base64
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from analysis.songs import song

from chordnet.analysis.sections import Phrasing
from chordnet.io.audio import Audio
from chordnet.report.page import format_page
from chordnet.theory import Segment

sync_api = pytest.importorskip("playwright.sync_api")

TITLE = '</title><script>window.ran = 1</script> & "$x"'
FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """Two sections of four bars, with a click at exactly 9 s."""
    folder = tmp_path_factory.mktemp("page")
    piece = song("A E/G# F#m7 D Bm*0.5 C#m7b5*0.5 B7 E A", key="A major", beats=0.5)
    chords = [replace(c, confidence=0.3 if c.label == "D:maj" else 0.9) for c in piece.chords]
    soundfile.write(folder / "a.wav", 0.9 * (np.arange(16 * 8000) == 9 * 8000), 8000)

    def halves(_, bars):
        count = len(bars.lines) - 1
        return [("A", range(count // 2)), ("B", range(count // 2, count))]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Phrasing, "sections", lambda *given: [("A", s) for _, s in halves(*given)])
        repeats = format_page(song("C G Am F " * 4, key="C major", beats=0.5), "", folder / "a.wav")
        (folder / "repeats.html").write_text(repeats, encoding="utf-8")
        patch.setattr(Phrasing, "sections", halves)
        text = format_page(replace(piece, chords=chords), TITLE, folder / "a.wav")
        words = [Segment(0, 2, "<b>one</b> two"), Segment(4, 6, "three")]
        sung = format_page(replace(piece, lyrics=words, fit=0.25), "", folder / "a.wav")
        (folder / "sung.html").write_text(sung, encoding="utf-8")
    (folder / "a.html").write_text(text, encoding="utf-8")
    return folder / "a.html"


@pytest.fixture(scope="module")
def tab():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("no chromium on PATH")
    with sync_api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        yield browser.new_page(offline=True, reduced_motion="reduce")
        browser.close()


@pytest.fixture
def page(tab, path):
    """The page, freshly loaded. It must raise no error, and ask for nothing but itself."""
    faults = []
    listeners = {
        "pageerror": lambda error: faults.append(error),
        "console": lambda message: message.type == "error" and faults.append(message.text),
        "request": lambda r: r.url.startswith(("file:", "blob:")) or faults.append(r.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.set_viewport_size({"width": 1100, "height": 700})
    tab.emulate_media(media="screen", color_scheme="light")
    tab.goto(path.as_uri())
    until(tab, "audio.readyState > 1")
    yield tab
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert faults == []


def until(page, condition):
    """Polled from here, since the page's security policy forbids evaluating text inside it."""
    for _ in range(1000):
        if page.evaluate(condition):
            return
        page.wait_for_timeout(30)
    pytest.fail(f"never true: {condition}")


def texts(page, selector=".cell .name"):
    return " ".join(page.locator(selector).all_text_contents())


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)


def test_the_embedded_audio_keeps_the_recordings_time(path):
    text = re.search('id="sound"[^>]*>([^<]+)', path.read_text(encoding="utf-8"))[1]
    path.with_suffix(".mp3").write_bytes(base64.b64decode(text))
    samples = Audio(path.with_suffix(".mp3")).read(8000)
    assert np.abs(samples).argmax() / 8000 == pytest.approx(9, abs=0.005)


def test_the_sheet_shows_names_bars_doubts_and_the_title_as_text(page):
    assert texts(page) == "A E/G♯ F♯m7 D Bm C♯m7♭5 B7 E A"
    assert (texts(page, ".heading b"), page.locator(".bar").count()) == ("A B", 8)
    assert texts(page, ".cell.doubt") == "D"
    assert page.title() == texts(page, "h1") == TITLE
    assert page.evaluate("window.ran") is None


def test_a_click_seeks_and_the_sheet_follows_playback(page):
    page.locator(".cell", has_text="Bm").click()
    assert page.evaluate("audio.currentTime") == pytest.approx(8, abs=0.02)
    assert (texts(page, "#now .name"), texts(page, "#next .name")) == ("Bm", "C♯m7♭5")
    press(page, "Space")
    # The sheet is redrawn by events, which come a moment after the audio's clock has moved.
    until(page, "playback.cell.start >= 9")
    press(page, "Space")
    assert texts(page, "[aria-current]") in ("C♯m7♭5", "B7", "E", "A")


def test_a_loop_goes_round_even_at_the_end_of_the_file(page):
    for section, start, end in (("A", 0, 8), ("B", 8, 16)):
        page.get_by_label(f"Loop section {section}").click()
        page.evaluate(f"audio.currentTime = {end - 0.2}; audio.play()")
        until(page, f"!audio.paused && audio.currentTime < {end - 1}")
        assert page.evaluate("audio.currentTime") >= start


def test_transposing_respells_and_a_capo_changes_only_the_shapes(page):
    page.get_by_label("Transpose up").click()
    assert texts(page).startswith("B♭ F/A Gm7 E♭")
    page.get_by_text("Easier with capo 3").click()
    assert texts(page).startswith("G D/F♯ Em7 C")
    assert "B♭ major" in texts(page, "#facts")
    assert page.locator("#now svg").get_attribute("aria-label") == "Frets 3 2 0 0 0 3"
    page.get_by_role("button", name="Piano").click()
    assert page.locator("#now svg").get_attribute("aria-label") == "Notes B♭ D F"
    page.get_by_text("Simple chords").click()
    assert texts(page).startswith("B♭ F Gm E♭")


def test_the_keyboard_does_everything(page):
    press(page, "n ArrowRight ArrowRight ArrowLeft s s s r a b")
    assert texts(page, "[aria-current] .name") == texts(page, ".looped .name") == "B7"
    assert page.evaluate("[audio.playbackRate, audio.preservesPitch]") == [0.7, True]
    assert texts(page, ".numeral") == "I V6 vi7 IV ii iiiø7 V7/V V I"
    page.locator(".loop").last.focus()
    press(page, "Tab ArrowRight r")
    assert texts(page, ":focus") == "E"


def test_the_reader_can_move_the_bar_line_and_halve_or_double_the_tempo(page):
    def state():
        return page.evaluate("bars.slice(1, 3).map(bar => bar.start)"), texts(page, "#facts")

    page.get_by_label("Bar line a beat later").click()
    assert state()[0] == [0.5, 2.5]
    assert texts(page, ".bar:has(.held) .name").startswith("A E/G♯ E/G♯ F♯m7")
    press(page, ", ,")
    assert state()[0] == [1.5, 3.5]
    press(page, ".")
    page.get_by_label("Halve the tempo").click()
    assert state() == ([4, 8], "A major60 bpm4/4")
    press(page, "h d")
    assert state() == ([1, 2], "A major240 bpm4/4")
    assert page.locator(".bar").count() == 16


def test_folded_repeats_are_written_once_followed_in_playing_and_printed(page, path):
    page.goto(path.with_name("repeats.html").as_uri())
    until(page, "audio.readyState > 1")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert (texts(page), texts(page, ".times")) == ("C G Am F", "×2 ×2")
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.locator(".bar").count() == 16
    press(page, "o")
    page.evaluate("seek(12.5)")
    assert texts(page, "[aria-current]") == "Am"


def test_a_phone_shows_every_name_and_scrolls_with_the_song(page):
    page.set_viewport_size({"width": 320, "height": 580})
    spilling = "[...document.querySelectorAll('html, .bar, #dock')].filter(n => n.scrollWidth > n.clientWidth + 1).length"  # noqa: E501
    assert page.evaluate(spilling) == 0
    press(page, "n")
    box, floor = (page.locator(s).bounding_box() for s in ("[aria-current]", "#ahead"))
    assert 0 <= box["y"] <= floor["y"] - box["height"]


def test_dark_mode_is_dark_and_paper_is_white_without_controls(page):
    brightness = "+getComputedStyle(document.documentElement).backgroundColor.match(/\\d+/)"
    page.emulate_media(color_scheme="dark")
    assert page.evaluate(brightness) < 50
    page.emulate_media(media="print")
    assert page.evaluate(brightness) == 255
    assert page.locator("button:not(.cell):visible").count() == 0
    assert page.locator("#library svg:visible").count() == 8


def test_lyrics_stand_as_text_under_their_chords(page, path):
    page.goto(path.with_name("sung.html").as_uri())
    assert texts(page, ".cell:has(.words) > span") == "A <b>one</b> two F♯m7 three"
    assert "another song" in texts(page, "#facts")
