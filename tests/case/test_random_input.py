"""Whatever the input, the outcome is a case that survives JSON, or an InputError."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpusim import InputError
from gpusim._case import case_from_json, read_case, sweep_points
from gpusim._case.keys import keys_of
from gpusim._case.schema import KEYS_OF_DISTRIBUTION, TABLES
from gpusim.physics._catalogue import KERNELS

pytestmark = pytest.mark.filterwarnings("error")

PIECES = [
    *"0129.,;-+eD#\"'/^*() \t\n=[]µ³\0",
    "um",
    "cm",
    "nan",
    "inf",
    "1e308",
    "-9999",
    "12:00",
    "ratio_",
    "\n\n",
]
texts = st.lists(st.sampled_from(PIECES), max_size=8).map("".join)
scalars = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-2, 5),
    st.integers(),
    st.floats(),
    texts,
    st.sampled_from([*KERNELS, *KEYS_OF_DISTRIBUTION, "10 um", "1 g/m^3", "all"]),
)
values = scalars | st.lists(scalars, max_size=3) | st.dictionaries(texts, scalars, max_size=2)
keys = st.sampled_from(
    [*TABLES, "sweep.points", *(f"{name}.{key}" for name in TABLES for key in keys_of(name))]
)
reading_keys = st.fixed_dictionaries(
    {},
    optional={
        "values": st.just("dN/dln"),
        "bins": st.just([1, 2]),
        "skip_columns": st.integers(0, 5),
        "widths": st.sampled_from([[1, 1, 1], "n"]),
    },
)


@st.composite
def damaged(draw, text):
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(text)))
        text = text[:start] + draw(texts) + text[start + draw(st.integers(0, 6)) :]
    return text


def check_outcome(build):
    try:
        case = build()
    except InputError as error:
        assert str(error).endswith((".", "?"))
        return
    assert case_from_json(case.to_json()).to_json() == case.to_json()
    if case.sweep:
        with contextlib.suppress(InputError):
            sweep_points(case)


def test_random_values(make_case, seeded):
    @seeded
    @given(st.dictionaries(keys, values, min_size=1, max_size=2))
    def check(changes):
        check_outcome(lambda: make_case().replace(changes))
        check_outcome(lambda: make_case(sweep={key: [value] for key, value in changes.items()}))

    check()


def test_damaged_case_files(case_text, make_case, write, seeded):
    @seeded
    @given(damaged(case_text) | damaged(make_case().to_json()) | st.binary(max_size=40))
    def check(content):
        check_outcome(lambda: read_case(write(content)))

    check()


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("d,n\n3.5,12\n6.5,15\n9.5,1\n", {}),
        ("2;5;1,5\n5;8;2\n8;11;3\n", {}),
        ("t,3.5,6.5,9.5\n0,1,2,3\n1,4,5,6\n", {"row": 1}),
        ("3.5 6.5 9.5\n0 1 2 3\n1 4 5 6\n", {"row": 0, "size_row": 0}),
    ],
)
def test_damaged_spectra(spectrum_case, write, seeded, text, layout):
    @seeded
    @given(damaged(text) | st.binary(max_size=40), reading_keys)
    def check(content, keys):
        check_outcome(lambda: spectrum_case(write(content), **layout, **keys))

    check()


def test_damaged_efficiencies_and_designs(make_case, write, seeded):
    @seeded
    @given(
        damaged("R_um,ratio_0,ratio_1\n10,0.1,0.2\n20,0.3,0.4\n")
        | damaged("collector_um,collected_um,E\n1,1,0.1\n2,1,0.2\n2,2,0.3\n"),
        damaged("box.droplets,initial.radius (um)\n10,9.5\n20,10\n"),
    )
    def check(efficiencies, design):
        check_outcome(lambda: make_case(collisions={"kernel": "table", "file": write(efficiencies)}))
        check_outcome(lambda: make_case(sweep={"points": write(design)}))

    check()


def test_any_written_spectrum_is_read_back(spectrum_case, write, seeded):
    @seeded
    @given(
        st.lists(st.floats(1e-6, 1e12), min_size=2, max_size=8),
        st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("  ", "."), (" ", ",")]),
        st.sampled_from(["{:.6e}", "{:.8f}"]),
    )
    def check(numbers, marks, form):
        cells = [form.format(number) for number in numbers]
        text = "\n".join(f"{size}.5{marks[0]}{cell}" for size, cell in enumerate(cells, start=1))
        measured = spectrum_case(write(text.replace(".", marks[1]))).initial[0].measured
        assert measured.concentration == pytest.approx([float(cell) for cell in cells], rel=1e-13)

    check()
