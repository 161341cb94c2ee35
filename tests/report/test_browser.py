"""report.html in a real browser."""

import os
import shutil
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

import fitbench
from tests.helpers import X, formula, noise
from tests.samples import MIXTURES

_QUIET = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"


@pytest.fixture
def opened(tmp_path, monkeypatch):
    binary = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not (binary and (driver := shutil.which("chromedriver"))):
        pytest.skip("needs Chromium and chromedriver on the PATH")
    monkeypatch.setenv("SE_OFFLINE", "true")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    flags = [*_QUIET.split(), "disable-sync", "disable-dev-shm-usage", "window-size=1300,1000"]
    # Chromium will not start as root with its sandbox.
    flags += ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for flag in (*flags, f"user-data-dir={tmp_path / 'profile'}"):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:

        def open_alone(report):
            browser.get(Path(shutil.copy(report, "sent.html")).resolve().as_uri())
            return browser

        yield open_alone
        assert browser.get_log("browser") == []
        assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0


def points(browser, chart=0):
    return browser.find_elements(By.CLASS_NAME, "chart")[chart].find_elements(By.CLASS_NAME, "point")


def pointing_at_the_highest(browser):
    highest = browser.execute_script(
        "const top = arguments[0].reduce((a, b) => a.getBoundingClientRect().y < b.getBoundingClientRect().y ? a : b);"
        "top.scrollIntoView({block: 'center'}); return top",
        points(browser),
    )
    webdriver.ActionChains(browser).pause(0.2).move_to_element(highest).perform()
    return browser.find_element(By.ID, "tip").text


def test_pointing_at_a_deviation_and_switching_a_dataset_off(opened):
    table = fitbench.fit({"model": "free-volume", "free": [], "datasets": MIXTURES}, "out", jobs=1).deviations
    browser = opened("out/report.html")
    labels = [each.get_attribute("aria-label") for each in browser.find_elements(By.CLASS_NAME, "chart")]
    assert "Temperature" in labels[0] and "Mole fraction" in labels[-1] and len(points(browser, -1)) == len(table)
    assert "exp(B (E/RT)^1.5)" in browser.find_element(By.CLASS_NAME, "equation").text
    for _ in MIXTURES:
        worst, said = table.loc[table["deviation_percent"].idxmax()], pointing_at_the_highest(browser)
        assert said.startswith(f"{worst['dataset']}, row {worst['row']} (measured)")
        assert f"Temperature / K {worst['T_K']:g}" in said and f"Pressure / MPa {worst['P_MPa']:g}" in said
        browser.find_elements(By.CSS_SELECTOR, "#explorer input")[MIXTURES.index(worst["dataset"])].click()
        table = table[table["dataset"] != worst["dataset"]]
        assert len(points(browser)) == len(points(browser, -1)) == len(table)
    assert not browser.find_element(By.ID, "tip").is_displayed()


def test_users_text_stays_text_and_backticks_do_not_show(opened):
    name = "</script><img src=x onerror=\"document.title='run'\">"
    config = formula("a*`my x` + b", {"a": 1, "b": 1}, None, fit={"residual": "absolute"})
    y = (6 * X + 2) * noise()
    y[7] -= 9
    fitbench.fit(config | {"datasets": [{"name": name, "data": {"my x": X, "y": y}}]}, "out", jobs=1)
    browser = opened("out/report.html")
    assert pointing_at_the_highest(browser).startswith(f"{name}, row 8") and browser.title == "y = a*my x + b"
    browser.find_element(By.XPATH, "//summary[text()='Outliers']").click()
    shown = browser.find_element(By.TAG_NAME, "body").text
    assert 'where: "row != N"' in shown and "`" not in shown
