from calibd_sim.emulators.live import LiveArray


def test_a_reading_taken_too_early_sees_the_old_codes(live, clock):
    slow = LiveArray(live.array, settle_s=0.5)
    before = slow.read()
    slow.set_codes("attenuator", range(4), 0)
    clock.sleep(0.4)
    assert slow.read() == before
    clock.sleep(0.2)
    assert slow.read() == live.read()
