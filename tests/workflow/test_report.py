"""The HTML report in a real browser."""

import os
import shutil

import pytest
from matplotlib.image import imread
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

CHROMIUM, DRIVER = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --window-size=1600,1200"""

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="needs chromium and chromedriver"),
]


@pytest.fixture
def browser(tmp_path):
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    as_root = ["--no-sandbox"] * (os.geteuid() == 0)
    for flag in [*FLAGS.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}"]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield driver


def shown(browser, selector):
    """The element, once it is there. Its top must be within reach."""
    element = WebDriverWait(browser, 60).until(lambda _: browser.find_element(By.CSS_SELECTOR, selector))
    assert element.is_displayed()
    assert browser.execute_script("return arguments[0].getBoundingClientRect().top", element) >= 0
    return element


def test_the_report_opens_shows_every_figure_and_logs_no_error(analysed, browser, tmp_path):
    analysed.copy(tmp_path / "copy").run("--report", tmp_path / "report.html")
    browser.get((tmp_path / "report.html").as_uri())
    assert "25 configurations in 25 bins" in shown(browser, ".prose").text

    seen = {}
    for category in browser.execute_script("return Object.keys(categories).filter(name => name != 'Tables')"):
        browser.find_element(By.LINK_TEXT, category).click()
        for index in range(len(browser.find_elements(By.CSS_SELECTOR, "nav tbody tr"))):
            row = browser.find_elements(By.CSS_SELECTOR, "nav tbody tr")[index]
            name = row.find_element(By.TAG_NAME, "td").text
            row.find_element(By.TAG_NAME, "a").click()
            image = shown(browser, "div.p-3 > img")
            size = "return arguments[0].decode().then(() => [arguments[0].naturalHeight, arguments[0].naturalWidth])"
            seen[name] = tuple(browser.execute_script(size, image))
        browser.find_element(By.CSS_SELECTOR, "nav ol a").click()
    assert seen == {path.stem: imread(path).shape[:2] for path in analysed.folder.glob("results/figures/*.png")}
    assert [entry["message"] for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


def test_the_page_of_tables_shows_the_form_factors(analysed, browser):
    browser.get((analysed.folder / "results/tables/tables.html").as_uri())
    header, *rows = shown(browser, "table").text.splitlines()
    assert header.split()[:4] == ["p_gamma", "x_gamma", "F_V", "F_A_SD"]
    assert all(row in " ".join(analysed.read("results/tables/summary.txt").decode().split()) for row in rows)
    assert (len(rows), browser.get_log("browser")) == (10, [])
