"""`make picture`: saves the first screen of a report.

python -m manual.picture REPORT.html PICTURE.png
"""

import argparse
import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("report", type=Path)
    parser.add_argument("picture", type=Path)
    arguments = parser.parse_args()
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1100, "height": 960})
        tab.goto(arguments.report.resolve().as_uri())
        tab.screenshot(path=arguments.picture)


if __name__ == "__main__":
    main()
