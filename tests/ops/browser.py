"""Headless Chromium that reaches nothing but loopback."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from selenium.webdriver import ActionChains, Chrome, ChromeOptions, ChromeService
from selenium.webdriver.common.by import By
from selenium.webdriver.remote.webelement import WebElement

from support import until

FLAGS = [
    "--headless=new",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-dev-shm-usage",
    "--disable-gpu",
    "--hide-scrollbars",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


class Page:
    def __init__(self, driver: Chrome) -> None:
        self.driver = driver

    def script(self, source: str, *arguments: Any) -> Any:
        return self.driver.execute_script(source, *arguments)

    def emulate(self, width: int = 1280, height: int = 860, scheme: str = "light") -> None:
        screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        media = {"features": [{"name": "prefers-color-scheme", "value": scheme}]}
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", media)

    def find(self, selector: str) -> WebElement:
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector: str) -> list[str]:
        """The exact text of every match that is visible."""
        visible = "[...document.querySelectorAll(arguments[0])].filter((part) => part.checkVisibility())"
        return list(self.script(f"return {visible}.map((part) => part.textContent)", selector))

    def expect(self, selector: str, *texts: str) -> None:
        try:
            until(selector, lambda: self.texts(selector) == list(texts))
        except TimeoutError:
            raise AssertionError(f"{selector} shows {self.texts(selector)}, not {list(texts)}") from None

    def press(self, *keys: str) -> None:
        ActionChains(self.driver).send_keys(*keys).perform()

    def complaints(self) -> list[str]:
        """Exceptions and breaches of the content security policy since the last call."""
        entries = self.driver.execute("getLog", {"type": "browser"})["value"]
        return [entry["message"] for entry in entries if entry["source"] != "network"]


def installed(name: str) -> str:
    """Given paths, Selenium downloads no browser or driver of its own."""
    path = shutil.which(name)
    assert path, f"{name} is not installed"
    return path


@contextmanager
def browser() -> Iterator[Page]:
    options = ChromeOptions()
    options.binary_location = installed("chromium")
    for flag in FLAGS + (["--no-sandbox"] if os.geteuid() == 0 else []):
        options.add_argument(flag)
    with Chrome(options=options, service=ChromeService(installed("chromedriver"))) as driver:
        yield Page(driver)
