"""The size of a report for 1,000 items, and how soon Chromium shows it, against one for 10."""

import shutil
import tempfile

import numpy as np
from common import print_header, print_machine, print_row, random_line
from playwright.sync_api import sync_playwright

import simsc

POLICIES = [f"cover-size:z={z}" for z in range(5)]
MOMENTS = "[performance.getEntriesByType('paint').at(-1).startTime, performance.now()]"


def seconds(browser, report):
    """Until the answer is on the screen, and until an item's charts are."""
    page = browser.new_page()
    page.goto(report.as_uri())
    page.wait_for_selector(".chart .main-svg")
    moments = page.evaluate(MOMENTS)
    page.close()
    return np.array(moments) / 1000


if __name__ == "__main__":
    print_machine()
    print_header("items", "MB", "answer, s", "over 10 items'", "charts, s", "over 10 items'")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        reports = {
            items: simsc.save(
                simsc.compare(random_line(0, items, 52), POLICIES, 5), f"{folder}/{items}"
            )
            for items in (10, 1000)
        }
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        times = np.median(
            [[seconds(browser, own) for own in reports.values()] for _ in range(5)], 0
        )
        for (items, report), own in zip(reports.items(), times, strict=True):
            cells = (f"{each:.2f}" for each in np.c_[own, own / times[0]].ravel())
            print_row([f"{items:,}", f"{report.stat().st_size / 1e6:.1f}", *cells])
