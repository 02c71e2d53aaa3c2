import csv
import io
import math
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gradecontrol.errors import InputError
from gradecontrol.formats import (
    ReadOptions,
    Source,
    blocks,
    csv_bytes,
    inspect_file,
    read_block_model,
    read_holes,
    read_points,
    read_table,
    records,
    table,
    write_geoeas,
    xlsx_bytes,
)

CLEAN = "Hole,East,North,RL,Cu,Domain\n007,1995.79,517.5,464.75,0.73,Peñón\n"
CLEAN += "008,2289.47,735.89,418,1.432,B\n"
COMMAS = CLEAN.replace(",", ";").replace(".", ",")
NAMES, _, BODY = CLEAN.partition("\n")


def file(text, name="holes.csv"):
    return Source(name, text if isinstance(text, bytes) else text.encode())


def workbook(*sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"S{number}")
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


RESAVINGS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " ,\u00a0"),
    "decimal comma": COMMAS,
    "thousands": COMMAS.replace("1995", "1.995").replace("2289", "2 289"),
    "all quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "quoted thousands": CLEAN.replace("1995.79", '"1,995.79"'),
    "declared separator": "sep=;\n" + COMMAS,
    "titles": "Blastholes, north pit\nExported:,2026-03-02\n\n" + CLEAN,
    "units": f"{NAMES}\n,m,m,m,%,\n{BODY}",
    "units among dashes": f"{NAMES}\n-,-,-,-,%,-\n{BODY}",
    "ruled": f"{NAMES}\n-,-,-,-,-,-\n{BODY}---,---\n",
    "blank rows": CLEAN.replace("\n", "\n,,,,,\n\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "repeated header": CLEAN.replace("\n008", f"\n{NAMES}\n008"),
    "total": CLEAN + "Total,,,,2.162,\n",
    "spanish": "POZO,Este (m),Norte (m),Cota,Ley de cobre [%],Dominio\n" + BODY,
    "portuguese": "Furo,Leste,Norte,Elevação,Teor Cu,Domínio\n" + BODY,
    "decomposed accents": CLEAN.replace("ñ", "n\u0303"),
    "ids as formulas": CLEAN.replace("007", '"=""007"""'),
    "geo-eas": "Title\n6\n" + NAMES.replace(",", "\n") + "\n" + BODY.replace(",", " "),
    "workbook": workbook(
        [
            ["Title"],
            [],
            NAMES.split(","),
            ["007", 1995.79, 517.5, 464.75, 0.73, "Peñón"],
            ["008", 2289.47, 735.89, 418, 1.432, "B"],
        ]
    ),
}


@pytest.mark.parametrize("name", RESAVINGS)
def test_a_resaved_file_gives_the_same_holes(name):
    holes = read_holes(file(RESAVINGS[name]), ["Cu"])
    assert holes.hole_ids == ["007", "008"]
    assert holes.coordinates.tolist() == [[1995.79, 517.5, 464.75], [2289.47, 735.89, 418]]
    assert holes.grades["Cu"].tolist() == [0.73, 1.432]
    assert holes.domains == ["Peñón", "B"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (NAMES + "\n", "no rows of data"),
        (CLEAN.replace("0.73", "0,73"), "row 2: there are 7 cells"),
        (CLEAN.replace("735.89", "#REF!"), "row 3, column North: '#REF!' is not a number"),
        (CLEAN.replace("735.89", "inf"), "row 3.*not a finite number"),
        (CLEAN.replace("735.89", "7e12"), "row 3.*too large"),
        (CLEAN.replace("East", "Q"), "--easting"),
        (CLEAN.replace("RL", "X"), "easting could be either of East .* and X"),
        (CLEAN.replace("Domain", "CU_ppm").replace("Cu", "Cu_pct"), "Cu could be either"),
        (CLEAN.replace("Peñón", '"Peñón'), "row 2: a quotation mark"),
        (CLEAN[:-12], "row 3: .*cut short"),
        (CLEAN.replace("Cu", "Cu %").replace("0.73", "7300"), "row 2.*--column-unit"),
        (f"{NAMES}\n,m,m,m,kg/t,\n{BODY}", "Cu is in kg/t.*--column-unit"),
        (f"{NAMES}\n,km,km,m,%,\n{BODY}", "East is in km"),
        ("x,y,Cu,Unit\n1,2,45,ppm\n3,4,0.1,%\n", "Unit mixes % and ppm"),
        ('x,y,Cu\n"1,234",5,1\n', "row 2.*--decimal"),
        ("x;y;Cu\n1.234;5;1\n", "row 2.*--decimal"),
        (CLEAN.replace("Peñón", "Северный").encode("cp1251"), "row 2.*--encoding"),
        (CLEAN.encode().replace(b",B", b",\xe9"), "row 3.*stray bytes"),
        (b"%PDF-1.7", "PDF"),
        (RESAVINGS["workbook"][:900], "not a workbook that can be opened"),
        (re.sub(rb"(?s)(PK\x01\x02..).", rb"\1z", RESAVINGS["workbook"]), "not a workbook that"),
        (workbook([["x", "y"], [1, 2]], [["x", "y"], [3, 4]]), r"\(S0, S1\).*--sheet"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_refusal_names_the_place_and_the_cause(content, message):
    with pytest.raises(InputError, match=f"^holes.csv.*{message}"):
        read_holes(file(content), ["Cu"])


def test_options_settle_what_is_ambiguous():
    assert read_points(file('x,y\n"1,234",5\n'), ReadOptions(decimal=".")).easting == [1234]
    assert read_points(file('x,y\n"1,234",5\n'), ReadOptions(decimal=",")).easting == [1.234]
    sheets = file(workbook([["x", "y"], [1, 2]], [["x", "y"], [3, 4]]))
    assert read_points(sheets, ReadOptions(sheet="s1")).easting == [3]
    unnamed = ReadOptions(columns={"easting": "3", "northing": "2"})
    assert read_points(file("1,2,3\n4,5,6\n"), unnamed).coordinates.tolist() == [[3, 2], [6, 5]]


def test_a_northing_under_x_is_pointed_out_and_can_be_swapped():
    source = file("X,Y\n6772110,478335\n6772115,478340\n")
    assert "--northing-first" in read_holes(source).report.warnings[0]
    swapped = read_holes(source, options=ReadOptions(northing_first=True))
    assert swapped.easting.tolist() == [478335, 478340]
    assert not swapped.report.warnings


def test_units_are_converted():
    source = file("X (ft),Y (ft),Z,Cu_ppm,Au (oz/t)\n100,200,10,4500,0.1\n")
    holes = read_holes(source, ["Cu", "Au"], units={"Cu": "%", "Au": "g/t"}, length_unit="m")
    assert holes.coordinates[0] == pytest.approx([30.48, 60.96, 3.048])
    assert holes.grades["Cu"] == pytest.approx([0.45])
    assert holes.grades["Au"] == pytest.approx([3.42857], rel=1e-5)


@pytest.mark.parametrize(
    ("names", "cells"), [("Cu_ppm_ICP", "45"), ("Cu (ppm) ICP", "45"), ("Cu,Units", "45,PPM")]
)
def test_a_unit_is_seen_before_a_method_or_in_its_own_column(names, cells):
    read = read_table(file(f"Sample,{names}\nA,{cells}\n"))
    assert read.grades(read.columns[1], "%") == pytest.approx([0.0045])


def test_a_workbook_keeps_its_percentages_and_leading_zeros():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    sheet = book.create_sheet("Results")
    sheet.append(["Sample", "Cu", "Mo", "S"])
    sheet.append([17, 0.00456, 0.02, 0.03])
    for cell, code in zip(sheet[2], ("0000", "0.00%", '0.00"%"', "0.0000%"), strict=True):
        cell.number_format = code
    book.save(stream)
    read = read_table(file(stream.getvalue()))
    assert read.text("Sample") == ["0017"]
    assert [read.grades(name, "%")[0] for name in ("Cu", "Mo", "S")] == [0.456, 0.02, 3]


def test_a_coordinate_of_minus_99_is_missing_only_where_it_is_no_place():
    holes = read_holes(file("X,Y,Z\n-99,0,1200\n-80,0,-999\n-60,0,1201\n"))
    assert (holes.easting.tolist(), holes.report.counts) == ([-99, -60], {"no_position": 1})


def test_no_row_vanishes_uncounted():
    source = file(CLEAN + "009,,1,1,0.5,B\n\n# checked\n010,1,2,3\n011,500,6,7,,B\n")
    holes = read_holes(source, ["Cu"])
    assert holes.rows.tolist() == [2, 3, 7, 8]
    rows = {finding.code: finding.rows for finding in holes.report.findings}
    assert rows == {
        "no_position": [4],
        "blank_rows": [5],
        "comment_rows": [6],
        "short_rows": [7],
        "blank": [7, 8],
    }
    with pytest.raises(InputError, match="row 4, column East"):
        read_points(source)


def test_chunks_keep_row_numbers_and_domain_codes(monkeypatch):
    monkeypatch.setattr(records, "_CHUNK_CHARACTERS", 700)
    rows = [f'{i},2,3,5,5,10,{i / 100},"rock\n{i // 40}"' for i in range(100)]
    text = "\n".join(["XC,YC,ZC,XINC,YINC,ZINC,CU,DOMAIN", *rows, ""])
    model = read_block_model(file(text), ["cu"])
    assert model.easting.tolist() == list(range(100))
    assert model.sizes[-1].tolist() == [5, 5, 10]
    assert model.domain_codes.tolist() == [i // 40 for i in range(100)]
    with pytest.raises(InputError, match="row 200, column CU"):
        read_block_model(file(text.replace("0.99", "oops")), ["cu"])


def test_files_past_the_limits_are_refused(monkeypatch, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(table.MAX_TABLE_BYTES + 10**6)
    with pytest.raises(InputError, match=r"501 MB, and the limit .* is 500 MB"):
        read_table(tmp_path / "huge.csv")
    with pytest.raises(InputError, match="more than 1,000 columns"):
        read_table(file("a," * 2000 + "\n" + "1," * 2000))
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1000000"] = "stray"
    book.save(stream)
    with pytest.raises(InputError, match="reaches cell XFD1000000"):
        read_table(file(stream.getvalue()))
    monkeypatch.setattr(blocks, "MAX_MODEL_ROWS", 1)
    with pytest.raises(InputError, match="more than 1 rows"):
        read_block_model(file(CLEAN), ["Cu"])


def test_formulas_stay_text_in_what_is_written():
    ids = ["=1+1", "+7", "-A", "@x", "'=quoted", "007"]
    columns = {"hole": ids, "value": [-1.5, math.nan, 3, 4, 5, 6]}
    assert csv_bytes(columns).decode().splitlines()[1:3] == ["'=1+1,-1.5", "'+7,"]
    assert read_table(file(csv_bytes(columns))).text("hole") == ids
    written = xlsx_bytes({"holes": columns})
    cells = openpyxl.load_workbook(io.BytesIO(written)).active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in ids]
    assert b"<f>" not in zipfile.ZipFile(io.BytesIO(written)).read("xl/worksheets/sheet1.xml")


def test_geoeas_reads_back(tmp_path):
    write_geoeas(tmp_path / "a.dat", "Two\nlines", {"East (m)": [1.5, 2], "Cu": [0.25, math.nan]})
    read = read_table(tmp_path / "a.dat")
    assert (read.title, read.names) == ("Two lines", ["East (m)", "Cu"])
    np.testing.assert_array_equal(read.grades("Cu"), [0.25, math.nan])


@given(
    rows=st.lists(
        st.tuples(
            st.from_regex(r'[0-9ñ=][0-9ñ,;"| ]{0,6}[0-9]', fullmatch=True),
            st.floats(-1e8, 1e8),
            st.floats(0, 99),
        ),
        min_size=1,
        max_size=8,
    ),
    separator=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
)
@settings(max_examples=50)
def test_any_dialect_reads_back(rows, separator, mark, encoding, line_end):
    rows = [(f"H{name}", round(x, 2), round(grade, 4)) for name, x, grade in rows]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end)
    writer.writerow(["hole", "x", "cu"])
    writer.writerows(
        [n, f"{x:.2f}".replace(".", mark), f"{g:.4f}".replace(".", mark)] for n, x, g in rows
    )
    read = read_table(file(text.getvalue().encode(encoding)))
    assert list(zip(read.text("hole"), read.numbers("x"), read.grades("cu"), strict=True)) == rows


PIECES = [
    *',;\t\n\r" <-.#\0',
    "x",
    "y",
    "cu",
    "hole",
    "date",
    "tonnes",
    "1",
    "0.5",
    "2,5",
    "NS",
    "ñ",
    "%",
]


@given(st.lists(st.sampled_from(PIECES), max_size=40).map("".join) | st.binary(max_size=60))
@settings(max_examples=200)
def test_nonsense_is_read_or_refused_and_never_crashes(content):
    try:
        assert inspect_file(file(content)).report.rows > 0
    except InputError as error:
        assert str(error).startswith("holes.csv")
