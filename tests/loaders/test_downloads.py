"""Downloads, against a real HTTP server on loopback."""

import datetime as dt
import gzip
import hashlib
import threading
import time
from contextlib import suppress
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from fracfit._errors import FracfitError
from fracfit._loaders.fetch import cache, download
from fracfit._loaders.frames import load_data, load_owid
from fracfit._loaders.table import reader

BODY = b"country,date,new_cases,code,population\nGhana,2021-03-01,5,GHA,3e7\nGhana,2021-03-02,8,GHA,3e7\n"
NEWER = BODY.replace(b",8,", b",9,")


def reply(status=200, body=BODY, **headers):
    return status, body, {"Content_Length": len(body)} | headers


STALL = reply(body=BODY[:50], Content_Length=len(BODY), Stall="yes")
FAILURES = {
    "403": (reply(403), "may not be redistributed", 1),
    "404": (reply(404), "HTTP 404", 1),
    "429": (reply(429), "too many requests", 3),
    "429 for an hour": (reply(429, Retry_After=3600), "3600 seconds", 1),
    "503 with a garbled pause": (reply(503, Retry_After="soon"), "HTTP 503", 3),
    "503": (reply(503), "HTTP 503", 3),
    "stall": (STALL, "timed out", 1),
    "truncated": (reply(body=BODY[:-9], Content_Length=len(BODY)), "cut off", 1),
    "truncated, no length": (reply(body=BODY[:-9], Content_Length=None), "cut off", 1),
    "truncated chunks": (reply(body=b"ff\r\n" + BODY, Content_Length=None, Transfer_Encoding="chunked"), "cut off", 1),
    "truncated gzip": (reply(body=gzip.compress(BODY)[:-9]), "cut off", 1),
    "gzip encoding that ends early": (reply(body=gzip.compress(BODY)[:-9], Content_Encoding="gzip"), "cut off", 1),
    "html": (reply(body=b"\n<!DOCTYPE html>\n<p>1,2\n3,4"), "HTML page", 1),
    "json": (reply(body=b'{"error": 1,\n"code": 2}'), "not a table", 1),
    "empty": (reply(body=b""), "is empty", 1),
    "plain text": (reply(body=b"Error 1015\nYou are limited, try again in 30 seconds\nRay 8412\n"), "answer", 1),
    "a log": (reply(body=b"2026-01-01 error 500\n2026-01-01 error 502\n2026-01-02 error 503\n"), "answer", 1),
    "fields": (reply(body=b"status,503\nreason,busy\nretry,30\nrequest,8412\n"), "answer", 1),
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.seen.append(self.headers)
        status, body, headers = self.server.replies.pop(0) if len(self.server.replies) > 1 else self.server.replies[0]
        self.send_response(status)
        for name, value in headers.items():
            if value is not None:
                self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(body)
        if "Stall" in headers:
            self.server.finished.wait()

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    """Answers with `replies` in turn, and repeats the last. Pauses between tries are recorded, not taken."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        http.replies, http.seen, http.pauses, http.finished = [reply()], [], [], threading.Event()
        http.url = f"http://127.0.0.1:{http.server_port}/compact.csv"
        monkeypatch.setenv("FRACFIT_OWID_URL", http.url)
        monkeypatch.setattr("urllib3.util.retry.time", SimpleNamespace(sleep=http.pauses.append, time=time.time))
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        yield http
        http.finished.set()
        http.shutdown()


def fail_with(server, monkeypatch, answer):
    server.replies[:] = [answer]
    if answer is STALL:
        monkeypatch.setattr(download, "TIMEOUT_SECONDS", 0.2)


def days_later(monkeypatch, days):
    monkeypatch.setattr(cache, "time", SimpleNamespace(time=lambda: time.time() + days * 86400 + 60))


def test_a_download_is_recorded_and_reused(server):
    first, second = load_owid("gh"), load_owid("GHANA")
    assert first.value.tolist() == second.value.tolist() == [5, 8]
    assert (first.attrs["source"], first.attrs["population"]) == (server.url, 3e7)
    assert first.attrs["sha256"] == hashlib.sha256(BODY).hexdigest()
    assert first.attrs["retrieved"] == second.attrs["retrieved"] != ""
    assert [headers["User-Agent"].split("/")[0] for headers in server.seen] == ["fracfit"]


@pytest.mark.parametrize("failure", FAILURES)
def test_a_failure_is_explained_and_never_cached(server, monkeypatch, tmp_path, failure):
    answer, message, tries = FAILURES[failure]
    fail_with(server, monkeypatch, answer)
    with pytest.raises(FracfitError, match=f"{message}.*bundled"):
        load_owid("Ghana")
    assert len(server.seen) == tries
    assert server.pauses == ([2] if tries == 3 else [])  # the second try comes at once
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


@pytest.mark.parametrize("failure", ["404", "503", "truncated", "html", "plain text", "a log", "fields"])
def test_a_failure_falls_back_on_the_cache_and_says_its_age(server, monkeypatch, failure):
    load_owid("Ghana")
    fail_with(server, monkeypatch, FAILURES[failure][0])
    days_later(monkeypatch, 3)
    frame = load_owid("Ghana")
    assert frame.value.tolist() == [5, 8]
    assert "3 days old" in frame.attrs["warnings"][0]
    assert load_owid("Ghana", offline=True).value.tolist() == [5, 8]


@pytest.mark.parametrize("start", [b"HTTP/1.1 200 OK\r\nX-Slow: ", b"HTTP/1.1 200 OK\r\n\r\n"], ids=["head", "body"])
def test_a_download_that_trickles_ends_at_its_deadline(server, monkeypatch, tmp_path, start):
    def trickle(self):
        with suppress(OSError):
            self.wfile.write(start)
            while not server.finished.wait(0.02):
                self.wfile.write(b"1")

    monkeypatch.setattr(Handler, "do_GET", trickle)
    monkeypatch.setattr(download, "DEADLINE_SECONDS", 0.3)
    began = time.monotonic()
    with pytest.raises(FracfitError, match=r"deadline.* 0\.3 "):
        load_owid("Ghana")
    assert time.monotonic() - began < 5
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_retry_after_is_honoured_as_seconds_and_as_a_date(server):
    later = format_datetime(dt.datetime.now(dt.UTC) + dt.timedelta(seconds=59), usegmt=True)
    server.replies[:] = [reply(429, Retry_After=7), reply(503, Retry_After=later), reply()]
    assert load_owid("Ghana").value.tolist() == [5, 8]
    assert server.pauses[0] == 7 < server.pauses[1] <= 59


def test_retry_after_as_an_asctime_date(server):
    later = dt.datetime.now(dt.UTC) + dt.timedelta(seconds=40)
    server.replies[:] = [reply(503, Retry_After=later.ctime()), reply()]
    load_owid("Ghana")
    assert 20 < server.pauses[0] <= 40


def test_a_broken_handshake_is_tried_again_and_not_blamed_on_the_certificate(server, monkeypatch):
    monkeypatch.setattr(
        Handler, "handle", lambda self: (self.request.recv(9999), self.wfile.write(b"HTTP/1.0 400\r\n"))
    )
    with pytest.raises(FracfitError, match=r"secure \(TLS\) connection failed"):
        load_data(server.url.replace("http:", "https:"))
    assert server.pauses == [2]


def test_a_place_is_found_by_its_code_and_mpox_is_not_credited_as_coronavirus(server):
    rows = "".join(
        f"{name},2022-06-0{day},{code},{day}\n"
        for name, code in (("Chad", "TCD"), ("St Elsewhere", "SHN"))
        for day in (1, 2)
    )
    server.replies[:] = [reply(body=f"location,date,iso_code,new_cases\n{rows}".encode())]
    facts = load_data(server.url, country="shn").attrs
    assert facts["country"] == "St Elsewhere"
    assert "Our World in Data" in facts["credit"] and "coronavirus" not in facts["credit"]


def test_a_large_download_is_judged_by_its_first_rows(server, monkeypatch):
    monkeypatch.setattr(reader, "LARGE_BYTES", 300)
    others = "".join(f"Town {town},2021-03-0{day},{day},T{town},1e3\n" for town in range(30) for day in (1, 2))
    server.replies[:] = [reply(body=BODY + others.encode()), reply(body=b"The service is down, code 503\n" * 40)]
    first, second = load_owid("Ghana"), load_owid("Ghana", refresh=True)
    assert first.value.tolist() == second.value.tolist() == [5, 8]
    assert [warning.code for warning in second.attrs["warnings"]] == ["stale_download"]


def test_refresh_sends_the_etag(server):
    server.replies[:] = [reply(ETag='"a"'), reply(304, b""), reply(body=NEWER)]
    assert [load_owid("Ghana", refresh=True).value[1] for _ in range(4)] == [8, 8, 9, 9]
    assert [headers["If-None-Match"] for headers in server.seen] == [None, '"a"', '"a"', None]


def test_offline_never_asks(server, monkeypatch):
    with pytest.raises(FracfitError, match=r"not in the cache.*bundled"):
        load_owid("Ghana", offline=True)
    load_owid("Ghana")
    days_later(monkeypatch, 40)
    assert "40 days old" in load_owid("Ghana", offline=True).attrs["notes"][0]
    assert len(server.seen) == 1


def test_a_server_that_has_gone(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(FracfitError, match=r"could not be reached.*bundled"):
        load_owid("Ghana")


def test_a_cache_that_cannot_be_written(server, tmp_path):
    (tmp_path / "cache").write_text("A file in the folder's place stops even the superuser.")
    frame = load_owid("Ghana")
    assert frame.value.tolist() == [5, 8]
    assert "FRACFIT_CACHE_DIR" in frame.attrs["warnings"][0]


def test_a_damaged_cache_is_replaced(server, tmp_path):
    load_owid("Ghana")
    next(path for path in (tmp_path / "cache" / "downloads").iterdir() if not path.suffix).write_bytes(BODY[:-20])
    assert load_owid("Ghana").value.tolist() == [5, 8]


def test_a_compressed_chart_address_is_a_source(server):
    chart = b"Entity,Code,Day,Daily ICU occupancy\nPeru,PER,2021-03-01,4\nPeru,PER,2021-03-02,6"
    server.replies[:] = [reply(body=gzip.compress(chart), Content_Encoding="gzip")]
    frame = load_data(server.url.replace("//", "//name:word@") + "?country=PER", "icu_patients")
    assert (frame.value.tolist(), frame.attrs["kind"]) == ([4, 6], "level")
    assert frame.attrs["source"] == server.url + "?country=PER"
