import base64
import io
import shutil

import numpy as np
import pytest
import xarray as xr
from PIL import Image

import herdflow
from herdflow.figures import palette

BROWSERS = "chromium", "chromium-browser", "google-chrome"


@pytest.fixture(scope="module")  # while Playwright lives, its thread can run no other event loop
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        pytest.skip("no Chromium on the PATH, so the replay was not tested in a browser")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        yield browser
        browser.close()


class Viewer:
    """A replay in a browser. It keeps each message, error and request for anything else."""

    def __init__(self, page, path):
        self.page, self.path, self.complaints = page, path, []
        page.on("console", lambda message: self.complaints.append(message.text))
        page.on("pageerror", lambda error: self.complaints.append(error))
        page.on("request", self._requested)

    def _requested(self, request):
        if request.url != self.path.as_uri():
            self.complaints.append(request.url)

    def open(self, result, width=900, **options):
        herdflow.animate(result, self.path, **options)
        self.page.set_viewport_size({"width": width, "height": 700})
        self.page.goto(self.path.as_uri())
        return self

    def text(self, name):
        return self.page.text_content(f"#{name}")

    @property
    def frame(self):
        return int(self.page.input_value("input[type=range]"))

    def slide(self, frame):
        self.page.fill("input[type=range]", str(frame))
        return self

    def switch(self, **states):
        for name, state in states.items():
            self.page.set_checked(f"#{name}", state, force=True)
        return self

    def pixels(self):
        """The picture on white, as [row, column, colour]."""
        address = self.page.evaluate("document.getElementById('picture').toDataURL()")
        seen = Image.open(io.BytesIO(base64.b64decode(address.split(",")[1])))
        white = Image.new("RGBA", seen.size, "white")
        return np.asarray(Image.alpha_composite(white, seen))[..., :3].astype(int)

    def places(self, mask, box):
        """Where some pixels are, about the centre of a box that fills the picture's frame."""
        corner, size = self.page.evaluate("[picture.camera.corner, picture.camera.size]")
        shares = (np.argwhere(mask)[:, ::-1] + 0.5 - corner) / size - 0.5
        return shares[(abs(shares) < 0.5).all(1)] * [1, -1] * box

    def find(self, colour, box):
        return self.places(abs(self.pixels() - palette.rgb(colour)).max(-1) < 20, box)


@pytest.fixture(scope="module")
def tab(browser, tmp_path_factory):
    return Viewer(browser.new_page(offline=True), tmp_path_factory.mktemp("replay") / "page.html")


@pytest.fixture
def viewer(tab):
    tab.complaints.clear()
    yield tab
    assert tab.complaints == []


@pytest.fixture(scope="session")
def staged():
    """Makes a result in a box of 8 by 4, whose agents are where a test puts them."""
    still = {"domain.size": [8, 4], "control.law": "none", "herders.count": 1, "run.cells": 16}

    def make(time, herders, targets, settings=None):
        result = herdflow.run(still | {"targets.count": 1, "run.duration": 0.01} | (settings or {}))
        frames = {"containment": ("time", np.linspace(0, 100, len(time)))}
        for kind, places in (("herder", herders), ("target", targets)):
            shape = len(time), np.shape(places)[-2], 2
            frames[f"{kind}_position"] = ("time", kind, "axis"), np.broadcast_to(places, shape)
            result.attrs[f"{kind}s"] = shape[1]
        return result.drop_dims("time").assign(xr.Dataset(frames, {"time": np.array(time, float)}))

    return make
