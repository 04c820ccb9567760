"""The HTML report, opened from a file in Chromium."""

import json
import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

import dsss
from dsss.cli import main

MARKUP = "<img src=x.png onerror=document.title=1>"
LONG = "change_in_the_daily_maximum_of_the_inversion_base_height_since_the_day_before"
NAMES = {"x6": MARKUP, "x7": "温度 & $δ$", "x8": LONG}


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Needs chromium and chromedriver.")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    # The sandbox does not start as root, and with no names resolved the browser stays offline.
    for flag in ("--headless", "--no-sandbox", "--host-resolver-rules=MAP * ~NOTFOUND"):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    # Given both paths, Selenium downloads nothing.
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


@pytest.fixture(scope="module")
def report(browser, ozone, tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    ozone.rename(columns=NAMES).to_csv(folder / "data.csv", index=False)
    words = ["fit", folder / "data.csv", "y ~ .", "--seed", 1, "--save", folder / "fit.dsss"]
    assert main([*map(str, words), "--output", str(folder / "report.html")]) == 0
    browser.get("about:blank")
    browser.get_log("performance")
    browser.get((folder / "report.html").as_uri())
    return dsss.load(folder / "fit.dsss")


def test_names_stay_text_beside_their_numbers(browser, report):
    rows = browser.execute_script(
        "return [...document.querySelectorAll('table')[1].tBodies[0].rows]"
        ".map(row => [...row.cells].map(cell => cell.innerText))"
    )
    at_zero = {row[0]: float(row[-1]) for row in rows[1:]}
    assert set(NAMES.values()) < set(at_zero)
    assert at_zero == pytest.approx(report[0].inclusion.to_dict(), abs=0.0051)
    assert browser.title == "dsss: y ~ ."


def test_every_plot_is_drawn(browser, report):
    images = browser.find_elements(By.TAG_NAME, "img")
    assert len(images) == len(browser.find_elements(By.TAG_NAME, "figcaption")) >= 6
    for image in images:
        assert image.get_property("naturalWidth") > 0 and image.size["height"] > 100


def test_the_page_fetches_nothing_and_logs_no_error(browser, report):
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    sent = (each["params"] for each in events if each["method"] == "Network.requestWillBeSent")
    fetched = [each["request"]["url"] for each in sent]
    assert [url for url in fetched if not url.startswith("data:")] == [browser.current_url]
    assert browser.get_log("browser") == []


@pytest.mark.parametrize("width", [375, 1280], ids=["phone", "desktop"])
def test_the_page_fits_the_screen(browser, report, width):
    screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 600}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    if width > 600:  # on a phone, a table may scroll by itself
        for table in browser.find_elements(By.TAG_NAME, "table"):
            assert table.rect["x"] + table.rect["width"] <= width
