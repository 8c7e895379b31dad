from calibd.cli.live_view import chart


def test_the_chart_falls_with_the_error_and_stops_at_the_present():
    lines = chart([(0, 0.5), (50, 0.05)], last_readings=100, readings=70, width=11)
    assert lines[0] == "  50.0% |*****"
    assert lines[9] == "   5.0% |     ***"
