"""The page itself, in headless Chromium."""

import shutil
import signal

import pytest

from calibd import Client
from tests.support.daemons import PATIENCE_S, simulated_bench, wait_until
from tests.support.scanner import survey_text
from tests.web.served import ServedPage

pytestmark = pytest.mark.browser
MARKUP = "<img src=x onerror=alert(1)><b>Ada</b>"


class Screen:
    def __init__(self, driver):
        self.driver = driver

    def texts(self, selector):
        """Return the text of each visible node."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .filter((node) => node.checkVisibility()).map((node) => node.textContent)"""
        return self.driver.execute_script(script, selector)

    def shows(self, selector, text=""):
        return wait_until(lambda: any(text in each for each in self.texts(selector)))

    def fits_a_phone(self):
        size = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        fits = self.driver.execute_script("return document.documentElement.scrollWidth <= innerWidth")
        self.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
        return fits


@pytest.fixture(scope="module")
def chromium():
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.add_argument("--headless=new")
    options.add_argument("--no-sandbox")  # Chromium has none for root
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")  # as in an offline lab
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    # Without a path, Selenium would try to download a driver.
    path = shutil.which("chromedriver") or pytest.fail("install Debian's chromium and chromium-driver")
    with webdriver.Chrome(options, webdriver.ChromeService(path)) as driver:
        yield driver


@pytest.fixture
def screen(chromium):
    yield Screen(chromium)
    chromium.get("about:blank")
    assert [entry for entry in chromium.get_log("browser") if entry["source"] != "network"] == []


def test_a_calibration_tracking_and_a_failure(screen, tmp_path):
    bench = simulated_bench(reading_time_s=0.002, dead_elements=[3])
    with ServedPage(tmp_path, bench) as page, Client(page.address, timeout_s=PATIENCE_S) as client:
        screen.driver.get(page.url)
        assert screen.shows("#welcome")
        assert screen.shows("#bench.off", "RF OFF")
        client.lease(MARKUP, note=MARKUP)
        client.submit("calibrate")
        tracking = client.submit("track")
        client.submit("calibrate", calibration={"tolerance": 1e-5})
        assert screen.shows("#drift .trace.moved")
        assert screen.shows("#bench.on", "RF ON")
        assert screen.shows("#queue", "Job 3 · Calibration")
        assert screen.shows("#pattern .trace.corrected")
        assert screen.shows("#elements", "Dead: 3")
        assert screen.shows("#alerts", MARKUP)
        assert screen.texts("#alerts b, #alerts img") == ["Leased"]
        client.stop(tracking)
        assert screen.shows("#job.ended", "failed")
        assert screen.shows("#diagnoses .error", "tolerance")
        assert screen.shows("#error .mark")
        assert screen.fits_a_phone()
        screen.driver.get(screen.driver.execute_script("return document.querySelector('#runs a').href"))
        assert screen.shows("body", "tolerance")


def test_a_survey_by_hand_through_a_hang_and_a_restart(screen, tmp_path):
    bench = survey_text(by_hand=True)
    with ServedPage(tmp_path, bench) as page, Client(page.address, timeout_s=PATIENCE_S) as client:
        screen.driver.get(page.url)
        job = client.submit("calibrate")
        assert screen.shows("#request", "Move the probe to position 2")
        client.placed(job, 2)
        assert screen.shows("#survey li.current", "Position 3")
        assert screen.shows("#survey li.read", "Position 2")
        assert screen.shows("#bench.off", "waits for you")
        assert screen.fits_a_phone()
        page.process.send_signal(signal.SIGSTOP)
        assert screen.shows(".lost #bench", "RF unknown")
        assert screen.texts("#request") == []
        page.process.send_signal(signal.SIGCONT)
        assert screen.shows("#request", "position 3")
    assert screen.shows(".lost #bench", "No contact")
    with ServedPage(tmp_path, bench, web=page.web_address):
        assert screen.shows("#bench.off", "The bench is safe")
        assert screen.shows("#job.ended", "interrupted")
        assert screen.texts("#request") == []
