import pytest

from gpusim import InputError, example, examples
from gpusim._examples import example_text
from gpusim._method import build_tables
from gpusim._method.advice import advise
from tests.support.boxes import box_of


def test_the_standard_cases_are_shipped():
    names = "alfonso-raga any-volume cloud-chamber cloud-layer collins dziekan-pawlowska equilibrium-rain"
    names += " golovin hall hall-small les-cell long lucky-drop many-clouds parcel rain-shaft"
    names += " seeded-parcel turbulent-cloud volume-sweep"
    assert list(examples()) == names.split()


@pytest.mark.parametrize("name", examples())
def test_an_example_is_described_seeded_and_needs_no_advice(name):
    first_line = example_text(name).splitlines()[0]
    assert first_line.startswith("# ")
    assert first_line.endswith(".")
    case = example(name)
    assert case.ensemble.seed is not None
    # Collins' case exists to show fractional counts in a small box. A column is told of its levels' spread.
    assert len(advise(case, build_tables(case))) == (name == "collins" or bool(case.column.height))


def test_collins_case_starts_with_a_bin_of_between_one_and_two_droplets():
    assert any(1 < count < 2 for count in box_of(example("collins")).counts)


def test_an_unknown_name_is_answered_with_the_list():
    with pytest.raises(InputError, match=r"'hal'.*hall-small"):
        example("hal")
