import hashlib

import pytest

from gpusim._case import case_from_json, point_seed, read_case, sweep_points


def identities(case):
    return [point.identity for point in sweep_points(case)]


def test_points_are_the_product_of_the_lists(make_case):
    lists = {"initial.radius": ["5 um", "10 um"], "box.volume": ["1 cc", "1 L"]}
    case = make_case(sweep=lists, ensemble={"seed": 7})
    points = sweep_points(case)
    assert [tuple(point.values.values()) for point in points] == [
        (5e-6, 1e-6),
        (5e-6, 1e-3),
        (1e-5, 1e-6),
        (1e-5, 1e-3),
    ]
    assert points[3].case == case.replace(points[3].values, sweep=None)
    assert points[3].case.ensemble.seed == 7
    assert case_from_json(case.to_json()) == case


def test_an_identity_depends_on_the_values_alone(make_case):
    one = make_case(sweep={"initial.radius": ["9.3 um"], "box.droplets": [100]})
    other = make_case(sweep={"Box.Droplets": ["1e2", 5], "initial.0.radius": [9.3e-6]}, time={"end": 1})
    recipe = hashlib.sha256(b'{"box.droplets": 100.0, "initial.radius": 9.3e-06}').hexdigest()[:16]
    assert identities(one) == identities(other)[:1] == [recipe]
    assert point_seed(1, recipe) == int(hashlib.sha256(f"1:{recipe}".encode()).hexdigest()[:16], 16)


def test_functions_of_one_name_differ_by_their_values(make_case, refusal):
    def scaled(factor):
        return lambda x, y: factor * (x + y)

    assert len(set(identities(make_case(sweep={"collisions.kernel": [scaled(1), scaled(2), "hall"]})))) == 3
    assert "repeats point 0" in refusal(sweep_points, make_case(sweep={"collisions.kernel": [scaled(1)] * 2}))


def test_unquoted_keys_and_a_key_left_to_the_sweep(case_text, write):
    text = case_text.replace('radius = "9.3 µm"', "") + '[sweep]\ninitial.radius = [1e-5]\nseeds = "shared"'
    case = read_case(write(text, "case.toml"))
    assert (case.sweep.seeds, sweep_points(case)[0].values) == ("shared", {"initial.radius": 1e-5})


@pytest.mark.parametrize(
    "design",
    [
        "initial.radius,collisions.kernel,ensemble.seed\n9.5 um,hall,18446744073709551615\n10 um,long,\n",
        "Design 1\n\ninitial.radius (µm);collisions.kernel;ensemble.seed\n"
        "9,5;Hall;18446744073709551615\n10;long;",
        ",initial.radius,collisions.kernel,ensemble.seed\n0,9.5e-6,hall,18446744073709551615\n1,1e-5,long,\n",
        "initial.radius,collisions.kernel,ensemble.seed\n[um],-,\n9.5,hall,18446744073709551615\n10,long,\n",
        "initial.radius,collisions.kernel,ensemble.seed\n-,,-\n"
        "9.5 um,hall,18446744073709551615\n10 um,long,\n",
        "Run name,initial.radius,collisions.kernel,ensemble.seed,notes\n,um,,1,\n"
        "a.b,9.5,hall,18446744073709551615,as in 2.1\nwide,10,long,,\n",
    ],
)
def test_a_design_file_equals_a_list_of_points(make_case, write, design):
    points = [
        {"initial.radius": 9.5e-6, "collisions.kernel": "hall", "ensemble.seed": 2**64 - 1},
        {"initial": {"radius": 1e-5}, "collisions.kernel": "long"},
    ]
    assert sweep_points(make_case(sweep={"points": write(design)})) == sweep_points(
        make_case(sweep={"points": points})
    )


@pytest.mark.parametrize(
    ("design", "expected"),
    [
        ("radius,box.droplets\n9,10\n", 'column 1, "radius", is not a case key'),
        ("initial.radius (um),box.droplets\nmm,\n9,10\n", "initial.radius is in both um and mm"),
        ("label,box.droplets\na,10\nb,20\nTotal,30\n", "line 4: it seems to be a row of totals"),
    ],
)
def test_a_doubtful_column_of_a_design_is_named(make_case, write, refusal, design, expected):
    assert expected in refusal(make_case, sweep={"points": write(design)})


def test_a_first_point_is_not_taken_for_units(make_case, write):
    points = sweep_points(make_case(sweep={"points": write("initial.radius\n1 um\n2e-6\n")}))
    assert [point.values["initial.radius"] for point in points] == [1e-6, 2e-6]


def test_bad_points_are_named_together(make_case, refusal):
    case = make_case(sweep={"initial.radius": ["10 um", 10, 1e-5], "box.droplets": [1, 2]})
    message = refusal(sweep_points, case)
    assert "sweep point 2 (initial.radius = 10, box.droplets = 1) and 1 more: initial.radius: " in message
    assert "sweep point 4 (initial.radius = 1e-05, box.droplets = 1): it repeats point 0." in message


@pytest.mark.parametrize(
    ("sweep", "expected"),
    [
        ({"box.droplet": [1]}, "Did you mean box.droplets?"),
        ({"box.droplets": 1}, "must be a list"),
        ({"box.droplets": []}, "must be a list"),
        ({"box.droplets": [1], "seed": "shared"}, "Did you mean sweep.seeds?"),
        ({"box.droplets": [1], "points": [{"box.droplets": 2}]}, "both a list and"),
        ({}, "varies nothing"),
    ],
)
def test_a_bad_sweep_table_is_refused(make_case, refusal, sweep, expected):
    assert expected in refusal(make_case, sweep=sweep)


def test_points_share_the_contents_of_a_table(spectrum_case, write):
    case = spectrum_case(write("time,2,4\n0,1,2\n1,3,4\n2,5,6\n"), row=0)
    points = sweep_points(case.replace(sweep={"initial.row": [2, 0, 1], "box.droplets": [1, 2]}))
    spectra = [point.case.initial[0].measured for point in points]
    assert [spectrum.concentration for spectrum in spectra[::2]] == [(5, 6), (1, 2), (3, 4)]
    assert spectra[0] is spectra[1]


@pytest.mark.parametrize(
    ("end", "volume", "expected"), [("soon", "1 L", "time.end: "), ("1 h", "1 kg", "box.volume: ")]
)
def test_a_key_left_to_the_sweep_is_not_blamed_for_another_mistake(make_case, refusal, end, volume, expected):
    changes = {"box": None, "time.end": end, "sweep.box.volume": [volume]}
    message = refusal(make_case().replace, changes)
    assert message.startswith(expected)
    assert "required" not in message


@pytest.mark.parametrize("table", ["initial", "source"])
@pytest.mark.parametrize(
    ("content", "keys", "swept"),
    [
        ("time,5,10,15,20\n0,1,2,3,4\n1,2,4,6,8\n", {}, {"row": [0, 1]}),
        ("time,5,10,15,20\n0,1,2,3,4\n1,2,4,6,8\n", {"size_row": 0}, {"row": [0, 1]}),
        ("size,a,b,c\n5,3,6,1\n10,7,14,1\n", {}, {"columns": [["size", "a"], ["size", "b"]]}),
    ],
)
def test_a_key_that_picks_from_a_file_may_be_left_to_the_sweep(make_case, write, table, content, keys, swept):
    units = {"size": "diameter", "size_unit": "um", "values": "per-bin", "values_unit": "m^-3"}
    mode = {"distribution": "table", "file": str(write(content)), **units, **keys}
    points = sweep_points(make_case(**{table: mode}, sweep={table: swept}))
    totals = [sum(getattr(point.case, table)[0].measured.concentration) for point in points]
    assert totals == pytest.approx([10, 20])


def test_completing_a_case_leaves_its_other_keys_to_blank_cells(make_case):
    rows = [{"box.droplets": 10, "time.end": 60}, {"box.droplets": 20}]
    points = sweep_points(make_case(box={}, sweep={"points": rows}))
    assert [point.case.time.end for point in points] == [60, 3600]
