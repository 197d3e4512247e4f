"""Files as people save them give what the clean file gives, or a message that names the option."""

import datetime as dt
import gzip
import io
import zipfile

import pandas as pd
import pytest
import xlwt

from fracfit._errors import FracfitError
from fracfit._loaders.cells.text import decode
from fracfit._loaders.fetch import archive
from fracfit._loaders.frames import load_data
from fracfit._loaders.table import reader

DATES = [dt.date(2021, 3, 9) + dt.timedelta(day) for day in range(6)]
COUNTS = [640, 980, 1250, 1100, 12345, 7]
FRAME = pd.DataFrame({"date": pd.to_datetime(DATES), "new_cases": COUNTS})


def table(date="{:%Y-%m-%d}".format, number=str, sep=",", header=("date", "new_cases", "note"), order=1):
    rows = [(date(day), number(count), "révisé") for day, count in zip(DATES, COUNTS, strict=True)]
    return "".join(sep.join(row) + "\n" for row in [header, *rows[::order]])


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return buffer.getvalue()


def xls():
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Cases")
    for row, (date, count) in enumerate([("date", "new_cases"), *zip(DATES, COUNTS, strict=True)]):
        sheet.write(row + 1, 1, date, xlwt.easyxf(num_format_str="DD/MM/YY"))
        sheet.write(row + 1, 2, count)
    book.save(buffer)
    return buffer.getvalue()


def ods():
    cell = '<table:table-cell office:value-type="{}" office:{}="{}"/>'.format
    rows = [cell("string", "string-value", "date") + cell("string", "string-value", "new_cases")]
    rows += [cell("date", "date-value", day) + cell("float", "value", n) for day, n in zip(DATES, COUNTS, strict=True)]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    content = f'<office:document-content><table:table table:name="Cases">{body}</table:table></office:document-content>'
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


CLEAN = table()
PATTERNS = ["%d/%m/%Y", "%m/%d/%y", "%d.%m.%y", "%Y/%m/%d", "%d %b %Y", "%d-%b-%y", "%Y%m%d", "%FT23:30:00-05:00"]
SAVED = {
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman")},
    **{pattern: table(date=f"{{:{pattern}}}".format) for pattern in PATTERNS},
    "long date": table(date='"{:%A, %B %d, %Y}"'.format),
    "serial": table(date=lambda day: str((day - dt.date(1899, 12, 30)).days)),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": table(sep="\t"),
    "spaces": table(sep="   "),
    "decimal comma": table(sep=";", number="{},0".format),
    "thousands commas": table(number='"{:,}"'.format),
    "thousands points": table(sep=";", number=lambda count: f"{count:,}".replace(",", ".")),
    "thousands spaces": table(sep=";", number=lambda count: f"{count:,}".replace(",", "\xa0")),
    "titles": "Cases, by day\nDate:,2021-04-01\n\n" + CLEAN + ",,\nTotal,16322,\nSource: ministry 2021\n",
    "units": CLEAN.replace("note\n", "note\nday,people,text\n"),
    "comments": "# date of export, cases by day\n# more\n" + CLEAN,
    "commented header": "# " + table(sep=" "),
    "sep line": "sep=;\n" + table(sep=";"),
    "header": table(header=(" DATE", "New Cases ", "Note")),
    "newest first": table(order=-1),
    "repeated": CLEAN + CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped({"a/cases.csv": CLEAN, "readme.md": "x", "__MACOSX/._cases.csv": "x"}),
    "xlsx": workbook(About=pd.DataFrame({"Notes": ["None"]}), Cases=FRAME),
    "xls": xls(),
    "ods": ods(),
    "no header": CLEAN.partition("\n")[2],
    "no header, decimal comma": table(sep=";", number="{},0".format).partition("\n")[2],
    "zipped xlsx": zipped({"cases.xlsx": workbook(Cases=FRAME)}),
}


def is_clean(frame):
    return frame.date.dt.date.tolist() == DATES and frame.value.tolist() == COUNTS


@pytest.mark.parametrize("form", SAVED)
def test_each_form_gives_the_clean_result(read, form):
    assert is_clean(read(SAVED[form]))


@pytest.mark.parametrize(
    "frame",
    [FRAME, FRAME.set_index("date"), FRAME.astype(str), FRAME.convert_dtypes(), pd.Series(COUNTS, DATES)],
)
def test_a_dataframe_is_a_source(frame):
    before = frame.copy()
    assert is_clean(load_data(frame))
    assert frame.equals(before)


@pytest.mark.parametrize(
    ("content", "option", "values"),
    [
        ("date,new_cases\n02/01/2021,5\n01/02/2021,6\n02/02/2021,7", {"date_format": "dmy"}, [6, 7]),
        ("date;new_cases\n2021-03-01;1.234\n2021-03-02;2.345", {"decimal": ","}, [1234, 2345]),
        ("date,new_cases\n2021-03-01,5\n2021-03-01,6", {"duplicates": "last"}, [6]),
        ("date,new_cases\n2021-03-01,5\n2021-03-01,6", {"duplicates": "sum"}, [11]),
        ("onset,report,new_cases\n2021-03-01,2021-03-04,5", {"date_column": "Onset"}, [5]),
        ("data,positivi\n2021-03-01T18:00:00,5", {"columns": {"new_cases": "positivi"}}, [5]),
        (workbook(North=FRAME, South=FRAME.head(1)), {"sheet": "south"}, [640]),
    ],
    ids=["order", "decimal", "last", "sum", "date column", "columns", "sheet"],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, content, option, values):
    with pytest.raises(FracfitError, match=f"`{next(iter(option))}"):
        read(content)
    assert read(content, **option).value.tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("date,new_cases\n", "no data rows"),
        ("9,5\n3,6\n4,2\n", "no header"),
        ("new_cases\n5\n6\n", "only one column"),
        ("<!doctype html><p>1,2", "HTML"),
        (b"\xd0\xcf\x11\xe0 old", "Excel"),
        (bytes(range(256)), "not a text file"),
        (CLEAN.replace("980", "about 980"), "line 3: 'about 980' is not a number"),
        (CLEAN.replace("1250", "1,250"), "line 4: 4 cells under 3"),
        (CLEAN.replace("03-10", "02-30"), "line 3: '2021-02-30' is not a whole date"),
        (CLEAN.replace("980,", '980,"'), "line 3: a quotation mark"),
        ("t,new_cases\n0,1\n0.5,2\n1,3", "whole number of days"),
        (SAVED["gzip"][:-12], "cut off"),
        (SAVED["xlsx"][:-40], "damaged"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "must hold one"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "file",
)
def test_a_broken_file_is_explained(read, content, message):
    with pytest.raises(FracfitError, match=message):
        read(content)


def test_a_fault_outside_the_window_does_not_matter(read):
    assert read(CLEAN.replace("640", "lost"), start=DATES[1]).value.tolist() == COUNTS[1:]


def test_a_missing_file_gets_a_suggestion(tmp_path):
    (tmp_path / "cases.csv").write_text(CLEAN, encoding="utf-8")
    with pytest.raises(FracfitError, match=r"Did you mean 'cases\.csv'"):
        load_data(tmp_path / "csaes.csv")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *[(name, "cp1252") for name in ("Côte d'Ivoire, São Tomé", "España", "Tromsø", "Liège", "£ per m³", "¿Qué?")],
        ("«\xa0État\xa0»", "cp1252"),
        *[(name, "cp1250") for name in ("Łódź", "Wrocław", "Kraków, śląskie, Gdańsk")],
        ("# Число новых случаев заболевания в стране", "cp1251"),
    ],
)
def test_a_code_page_is_recognised(text, encoding):
    assert decode(text.encode(encoding), "study.toml") == text


def test_a_file_in_two_encodings_is_refused_until_one_is_declared(read):
    mixed = CLEAN.encode().replace("é".encode(), b"\xe9", 1)
    with pytest.raises(FracfitError, match="`encoding`"):
        read(mixed)
    assert is_clean(read(mixed, encoding="cp1252"))


@pytest.mark.parametrize(("place", "encoding"), [("Łódź", "cp1250"), ("Liège", "cp1252")])
def test_a_large_file_whose_first_accent_comes_late(read, monkeypatch, place, encoding):
    monkeypatch.setattr(reader, "LARGE_BYTES", 300)
    places = [*(f"Town {number}" for number in range(99)), place]
    rows = [f"{day},{name},{count}\n" for name in places for day, count in zip(DATES, COUNTS, strict=True)]
    frame = read("".join(["date,location,new_cases\n", *rows]).encode(encoding), country=place)
    assert is_clean(frame) and frame.attrs["country"] == place


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda raw: zipped({"a.csv": raw})])
def test_the_size_limit_holds_after_decompression(read, monkeypatch, pack):
    monkeypatch.setattr(archive, "MAX_FILE_BYTES", 5000)
    with pytest.raises(FracfitError, match="too large"):
        read(pack(CLEAN.encode() * 100))


@pytest.mark.parametrize(("typed", "edge"), [("2012", "start"), ("2020", "start"), ("2022", "end"), ("2201", "end")])
def test_a_mistyped_year_is_named_unless_the_window_settles_it(read, typed, edge):
    rows = [f"2021-03-{day:02},{day * 7 % 11 + 3}" for day in range(1, 29)]
    text = "\n".join(["date,new_cases", *rows]).replace("2021-03-10", f"{typed}-03-10")
    with pytest.raises(FracfitError, match=f"the row of {typed}-03-10 lies .* set `{edge}`"):
        read(text)
    assert len(read(text, **{edge: {"start": "2021-03-01", "end": "2021-03-28"}[edge]})) == 27


def test_two_seasons_far_apart_are_no_slip(read):
    rows = [f"{year}-03-{day:02},{day * 7 % 11 + 3}" for year in (2020, 2021) for day in range(1, 29)]
    assert len(read("\n".join(["date,new_cases", *rows]))) == 56


class TestLargeFiles:
    """With the threshold lowered, a small file takes the streaming path."""

    PLACES = ("Chad", '"Korea, South"', "Côte d'Ivoire", "Niger", "Nigeria")
    TEXT = "Title\ndate,country,new_cases,note\n" + "".join(
        f'{day},{place},{count + number},"two\nlines"\n'
        for number, place in enumerate(PLACES)
        for day, count in zip(DATES, COUNTS, strict=True)
    )

    @pytest.fixture(autouse=True)
    def threshold(self, monkeypatch):
        monkeypatch.setattr(reader, "LARGE_BYTES", 300)

    @pytest.mark.parametrize("content", [TEXT, TEXT.encode("utf-16"), gzip.compress(TEXT.encode())], ids=range(3))
    @pytest.mark.parametrize(("number", "country"), list(enumerate(["td", "KOR", "Ivory Coast", "niger", "NGA"])))
    def test_one_place_is_kept(self, read, content, number, country):
        assert read(content, country=country).value.tolist() == [count + number for count in COUNTS]

    def test_messages_know_the_whole_file(self, read):
        with pytest.raises(FracfitError, match="Did you mean 'Nigeria'"):
            read(self.TEXT, country="Nigerria")
        with pytest.raises(FracfitError, match="has 5 places"):
            read(self.TEXT)
        with pytest.raises(FracfitError, match="line 51: 'x'"):
            read(self.TEXT.replace(",644,", ",x,"), country="Nigeria")

    @pytest.mark.parametrize("header", ["country", "Land"])
    def test_a_name_in_another_column(self, read, header):
        rows = [
            f"{day},Peru,{town},{n + len(town)}\n"
            for day, n in zip(DATES, COUNTS, strict=True)
            for town in ("Ica", "Lima", "Cusco")
        ]
        text = f"date,{header},town,new_cases\n" + "".join(rows)
        assert read(text, country="lima").value.tolist() == [count + 4 for count in COUNTS]
        with pytest.raises(FracfitError, match="Did you mean 'Cusco'"):
            read(text, country="Cuzco")

    def test_a_place_that_is_named_once(self, read):
        rows = [
            f"{f'Town {town}' if day == DATES[0] else ''},{day},{count + town}\n"
            for town in range(90)
            for day, count in zip(DATES, COUNTS, strict=True)
        ]
        frame = read("city,date,new_cases\n" + "".join(rows), country="Town 88")
        assert frame.value.tolist() == [count + 88 for count in COUNTS]

    def test_the_extract_is_reused_until_the_file_changes(self, read, tmp_path):
        first = read(self.TEXT, country="Niger")
        (store,) = (tmp_path / "cache" / "extracts").iterdir()
        written = store.stat().st_ino
        assert load_data(tmp_path / "table.csv", country="Niger").attrs == first.attrs
        assert store.stat().st_ino == written
        assert read(self.TEXT.replace(",643,", ",99,"), country="Niger").value[0] == 99
