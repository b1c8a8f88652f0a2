from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from ramand.daemon.pipeline.tracks import MAX_TRACKS, Pin, Tracker


def peaks(*positions, fwhm=8.0):
    return [SimpleNamespace(position=position, position_err=0.1, fwhm=fwhm) for position in positions]


def test_neighbours_that_drift_together_keep_their_tracks():
    tracker = Tracker()
    assert {tuple(tracker.assign(peaks(500 + 4 * step, 507 + 4 * step))) for step in range(50)} == {(1, 2)}


def test_a_peak_that_fades_returns_to_its_track():
    tracker = Tracker()
    tracker.assign(peaks(500, 700))
    for _ in range(100):
        assert tracker.assign(peaks(700)) == [2]
    assert tracker.assign([]) == []
    assert tracker.assign(peaks(505, 600, 700)) == [1, 3, 2]


def test_a_stray_peak_does_not_take_over_a_band():
    tracker = Tracker()
    tracker.assign(peaks(500))
    assert tracker.assign(peaks(500, 503)) == [1, 2]
    tracker.assign(peaks(500))
    assert tracker.assign(peaks(502)) == [1]


def test_a_broad_hump_does_not_continue_a_sharp_line():
    tracker = Tracker([(4, *peaks(500))])
    assert tracker.assign(peaks(500, fwhm=200)) == [5]


def test_the_stalest_tracks_are_forgotten_but_their_numbers_are_not_reused():
    tracker = Tracker()
    for step in range(MAX_TRACKS + 1):
        tracker.assign(peaks(100 * step))
    assert tracker.assign(peaks(0, 100 * MAX_TRACKS)) == [MAX_TRACKS + 2, MAX_TRACKS + 1]


def test_a_numbered_band_keeps_its_track_wherever_it_goes_and_lends_it_to_no_other():
    tracker = Tracker()
    assert tracker.assign(peaks(500, 700), [(0, 1), (0, 2)]) == [1, 2]
    assert tracker.assign(peaks(500, 700, 900), [(0, 2), None, (0, 1)]) == [2, 3, 1]
    assert tracker.assign(peaks(500, 701), [(0, 7), (0, 8)]) == [4, 3]
    assert tracker.pins == (Pin(0, 1, 1), Pin(0, 2, 2), Pin(0, 7, 4), Pin(0, 8, 3))


def test_stored_pins_hold_only_for_tracks_that_are_known():
    tracker = Tracker([(4, *peaks(500))], [Pin(0, 1, 4), Pin(0, 2, 5)])
    assert tracker.assign(peaks(100, 300, 900), [None, (0, 2), (0, 1)]) == [5, 6, 4]


def test_a_forgotten_track_takes_its_pin_with_it():
    tracker = Tracker()
    for number in range(1, MAX_TRACKS + 11):
        tracker.assign(peaks(500), [(0, number)])
    assert [pin.track for pin in tracker.pins] == list(range(11, MAX_TRACKS + 11))


@given(st.lists(st.lists(st.floats(0, 100), max_size=8), max_size=8))
def test_no_two_peaks_of_a_spectrum_share_a_track(spectra):
    tracker = Tracker()
    for positions in spectra:
        assert len(set(tracker.assign(peaks(*positions)))) == len(positions)
