import hashlib
import shutil
import subprocess
import sys
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import rdata

from dsss import DSSSError, datasets


def test_crime_is_logged_but_for_its_indicator(crime):
    assert crime.shape == (47, 16)
    assert set(crime["So"]) == {0, 1}
    first_state = np.exp(crime.loc[0, ["y", "M", "M.F", "Prob"]].to_numpy(float))
    np.testing.assert_allclose(first_state, [791, 151, 950, 0.084602])


def test_ozone_has_the_published_column_sums(ozone):
    assert len(ozone) == 178
    assert ozone.sum().to_dict() == {
        "y": 2072, "x4": 1023520, "x5": 868, "x6": 10343, "x7": 10982, "x8": 454932, "x9": 2571,
        "x10": 21199,
    }  # fmt: skip


def test_ozone35_adds_raw_products(ozone, ozone35):
    assert ozone35.shape == (178, 36)
    pd.testing.assert_frame_equal(ozone35.iloc[:, :8], ozone)
    assert list(ozone35.columns[[8, 9, -1]]) == ["x4.x4", "x4.x5", "x10.x10"]
    for name in ozone35.columns[8:]:
        a, b = name.split(".")
        np.testing.assert_array_equal(ozone35[name], ozone[a] * ozone[b])


def test_sdm_is_whole(sdm):
    assert sdm.shape == (88, 68)
    assert sdm.columns[0] == "y"
    assert np.isfinite(sdm.to_numpy()).all()


def test_pima_and_quine_are_whole():
    assert datasets.load("pima")["y"].value_counts().to_dict() == {"No": 355, "Yes": 177}
    assert datasets.load("quine")["y"].agg(["size", "sum"]).tolist() == [146, 2403]


@pytest.mark.parametrize(
    "name", ["crime", "housing", "ozone", "pima", "quine", "sdm", "veteran", "wages"]
)
def test_describe_explains_every_column_in_order(name, request):
    table = request.getfixturevalue(name) if name == "sdm" else datasets.load(name)
    meanings = datasets.describe(name).split("\n\n")[1].splitlines()
    explained = [line.split()[0] for line in meanings if line[2] != " "]
    assert explained == list(table.columns)


@pytest.mark.parametrize("name", datasets.NAMES)
def test_describe_gives_credit_in_80_columns(name):
    text = datasets.describe(name)
    assert "Source: " in text
    assert "Licence: GPL-2" in text
    assert max(map(len, text.splitlines())) <= 80


@pytest.mark.parametrize("function", [datasets.load, datasets.describe])
def test_unknown_name_suggests_the_nearest(function):
    with pytest.raises(DSSSError, match="Did you mean 'crime'"):
        function("Crimes")


def test_bundled_data_needs_no_download_libraries():
    code = (
        "import sys, dsss.datasets; dsss.datasets.load('crime');"
        "print({'pooch', 'rdata'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-P", "-c", code], text=True) == "set()\n"


def made_up(seed):
    values = np.random.default_rng(seed).normal(size=(88, 68))
    return pd.DataFrame(values, columns=["y", *(f"v{i}" for i in range(67))])


@pytest.fixture
def site(tmp_path, monkeypatch):
    """Empty folders in place of the real ones, and a loopback server with a made-up SDM.rdata."""
    folders = {name: tmp_path / name for name in ("bundled", "chosen", "cache", "served")}
    for folder in folders.values():
        folder.mkdir()
    file, table, requests = folders["served"] / "SDM.rdata", made_up(0), []
    rdata.write_rda(file, {"SDM": table.set_axis(table.columns.astype(object), axis=1)})

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *args):
            requests.append(self.path)

    server = HTTPServer(("127.0.0.1", 0), partial(Handler, directory=folders["served"]))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()

    def stop():
        server.shutdown()
        server.server_close()

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("DSSS_DATA", str(folders["chosen"]))
    monkeypatch.setattr(datasets, "_bundled", lambda: folders["bundled"])
    monkeypatch.setattr(datasets, "_cache", lambda: folders["cache"])
    monkeypatch.setattr(datasets, "_SDM_URL", f"http://127.0.0.1:{server.server_port}/SDM.rdata")
    monkeypatch.setattr(datasets, "_SDM_SHA256", hashlib.sha256(file.read_bytes()).hexdigest())
    yield SimpleNamespace(file=file, table=table, requests=requests, stop=stop, **folders)
    stop()


def test_sdm_is_downloaded_once(site):
    for _ in range(2):
        pd.testing.assert_frame_equal(datasets.load("sdm"), site.table)
    assert site.requests == ["/SDM.rdata"]


def test_sdm_prefers_the_package_then_the_chosen_folder_then_the_cache(site):
    for seed, folder in enumerate([site.cache, site.chosen, site.bundled], start=1):
        made_up(seed).to_csv(folder / "sdm.csv", index=False)
        pd.testing.assert_frame_equal(datasets.load("sdm"), made_up(seed))
    assert site.requests == []


def test_a_download_with_the_wrong_checksum_is_not_kept(site):
    site.file.write_bytes(b"something else")
    with pytest.raises(DSSSError, match="wrong checksum"):
        datasets.load("sdm")
    assert list(site.cache.iterdir()) == []


def test_offline_advice_works_when_followed(site):
    site.stop()
    with pytest.raises(DSSSError, match="DSSS_DATA") as caught:
        datasets.load("sdm")
    shutil.copy(site.file, Path(str(caught.value).split("save it as ")[1].split(", or")[0]))
    pd.testing.assert_frame_equal(datasets.load("sdm"), site.table)


@pytest.mark.parametrize(
    ("name", "content"),
    [("SDM.rdata", "<html>"), ("sdm.csv", ""), ("sdm.csv", "y,a\n1,2\n"), ("sdm.csv", "y\nno\n")],
)
def test_a_damaged_file_is_named(site, name, content):
    (site.chosen / name).write_text(content)
    with pytest.raises(DSSSError, match="Delete it") as caught:
        datasets.load("sdm")
    assert str(site.chosen / name) in str(caught.value)
