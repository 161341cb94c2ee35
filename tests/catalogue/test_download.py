"""Downloads, against a server on loopback."""

import hashlib
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import unquote

import pytest

import fitbench
from fitbench.catalogue import lookup
from tests.readers.thermoml_sample import block, document

CONTENT = b"T,p,eta,rho,shortref,DOI,state\n300,10,1.4E-05,,Schley et al. (2004),,G\n"
METHANE = lookup.downloads()["methane-compilation.csv"]
ADDRESS = f"/{METHANE.repository}/{METHANE.commit}/{METHANE.path}"


@pytest.fixture
def server(monkeypatch):
    """Maps a path to its content, or to (content, claimed length)."""
    files = {}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            found = files.get(unquote(self.path))
            content, length = found if isinstance(found, tuple) else (found or b"", len(found or b""))
            self.send_response(404 if found is None else 200)
            self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(content)

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        for name in ("FITBENCH_MIRROR", "FITBENCH_THERMOML_MIRROR"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{running.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setitem(
            lookup.downloads(), METHANE.file, replace(METHANE, sha256=hashlib.sha256(CONTENT).hexdigest())
        )
        yield files
        running.shutdown()


def test_a_download_turns_the_stand_in_into_measurements(server, cli):
    server[ADDRESS] = CONTENT
    assert "kind here: reference" in cli("data", "show", "schley-2004")[1]
    assert cli("data", "fetch", "schley-2004")[0] == 0
    assert [fitbench.check_dataset("schley-2004")[key] for key in ("kind", "n")] == ["measured", 1]
    server.clear()
    assert cli("data", "fetch", "schley-2004")[0] == 0


@pytest.mark.parametrize(
    ("answer", "cause"), [(None, "404"), (b"other", "checksum"), ((CONTENT[:20], len(CONTENT)), "could not download")]
)
def test_a_failed_download_leaves_nothing_and_says_what_to_do(server, cli, answer, cause):
    server[ADDRESS] = answer
    status, _, error = cli("data", "fetch", "schley-2004")
    assert status == 2 and cause in error and "FITBENCH_DATA" in error
    assert list(lookup.cache_folder().iterdir()) == []


def test_thermoml_by_doi(server, cli):
    server["/10.0000/good.xml"], server["/10.0000/page.xml"] = document(block([1])).encode(), b"<html>Sign in</html>"
    assert "data fetch 10.0000/good" in cli("data", "check", "10.0000/good")[2]
    assert cli("data", "fetch", "doi:10.0000/good")[0] == 0
    assert fitbench.check_dataset("10.0000/good")["n"] == 1
    assert "not ThermoML" in cli("data", "fetch", "10.0000/page")[2]
    assert [path.name for path in lookup.cache_folder().iterdir()] == ["10.0000_good.xml"]


def test_a_source_without_a_public_file(cli):
    status, _, error = cli("data", "fetch", "ling-2010")
    assert status == 2 and "no public file" in error


DOI_FORMS = ["10.0000/A:1", "doi:10.0000/A:1", "https://doi.org/10.0000/A%3A1", "http://dx.doi.org/10.0000/A:1"]


@pytest.mark.parametrize("fetched", DOI_FORMS)
def test_every_form_of_a_doi_is_the_same_dataset(server, fetched):
    server["/10.0000/A:1.xml"] = document(block([1])).encode()
    fitbench.fetch([fetched])
    for form in DOI_FORMS:
        assert fitbench.check_dataset(form)["name"] == "10.0000/A:1"
        datasets = fitbench.fit({"model": "lbc", "free": [], "datasets": [form, {"doi": form}]}).datasets
        assert [each["n"] for each in datasets] == [1, 1]
