"""The generator, the logarithm and plain arithmetic, compared directly on the three backends."""

import csv
from pathlib import Path

import numpy as np
import pytest

from gpusim._backends import cpu
from gpusim._backends.launch import COMPILE_OPTIONS
from gpusim._backends.sources import joined_source
from gpusim._method.functions import logarithm
from gpusim._method.randomness import random_bits, uniform
from tests.support.probes import device_probe, host_probe

SOURCE = joined_source("random.hpp") + Path(__file__).with_name("probe.hpp").read_text()
# The product rounds to 1, so the sum is 0 unless the two are fused.
FUSION_SHOWS = np.array([[1 + 2.0**-30, 1 - 2.0**-30, -1.0]])


def apply(probe, name, rows):
    words = probe(name, np.insert(rows.view(np.uint64).ravel(), 0, len(rows)))
    return words[1:].view(rows.dtype).reshape(rows.shape)


@pytest.fixture(scope="module")
def on_host(tmp_path_factory):
    return host_probe(SOURCE, tmp_path_factory.mktemp("probe"), cpu.instruction_sets()[-1])


@pytest.fixture(params=["cpu", "cuda"])
def probe(request):
    if request.param == "cpu":
        return request.getfixturevalue("on_host")
    request.getfixturevalue("cuda")
    return device_probe(SOURCE)


def known_answers():
    """Rows of (seed, realization, draw, purpose), and of the output's two halves."""
    inputs, outputs = [], []
    with (Path(__file__).parents[1] / "data" / "philox4x32_10.csv").open() as file:
        for row in csv.DictReader(file):
            counter, key, words = ([int(word, 16) for word in text.split()] for text in row.values())
            inputs.append([key[1] << 32 | key[0], counter[2], counter[1] << 32 | counter[0], counter[3]])
            outputs.append([words[0] << 32 | words[1], words[2] << 32 | words[3]])
    assert len(inputs) == 3
    return np.array(inputs, np.uint64), outputs


def generate_with_numpy(rows):
    halves = (random_bits(seed, [index], [draw], purpose) for seed, index, draw, purpose in rows.tolist())
    return [np.concatenate(pair).tolist() for pair in halves]


def test_numpys_generator_gives_the_published_answers():
    inputs, outputs = known_answers()
    assert generate_with_numpy(inputs) == outputs


def test_the_compiled_generator_gives_the_published_answers(probe):
    inputs, outputs = known_answers()
    assert apply(probe, "generate", inputs)[:, :2].tolist() == outputs


def test_the_generators_agree_on_any_counter(probe):
    rows = np.random.default_rng(1).integers([2**64 - 1, 2**32, 2**64 - 1, 4], size=(200, 4), dtype=np.uint64)
    assert apply(probe, "generate", rows)[:, :2].tolist() == generate_with_numpy(rows)


@pytest.mark.parametrize("width", [16, 32, 48, 52])
def test_uniforms_are_never_0_or_1(width):
    lowest, highest = uniform(np.array([0, 2**64 - 1], np.uint64), width)
    assert 0 < lowest == 1 - highest


def arguments_of_the_logarithm():
    generator = np.random.default_rng(2)
    switches = np.outer([1, np.sqrt(0.5)], 2.0 ** np.arange(-60, 60)).ravel()
    limits = np.finfo(float)
    return np.concatenate(
        [
            generator.random(20_000),
            10 ** generator.uniform(-300, 300, 20_000),
            1 - 2.0 ** -np.arange(1, 54),
            *(switches, np.nextafter(switches, 0), np.nextafter(switches, np.inf)),
            [limits.smallest_normal, limits.max],
        ]
    )


def test_the_logarithm_is_good_to_a_few_last_places():
    values = arguments_of_the_logarithm()
    np.testing.assert_array_max_ulp(logarithm(values), np.log(values), 4)


def test_the_logarithms_have_the_same_bits(probe):
    values = arguments_of_the_logarithm()
    assert apply(probe, "take_logarithms", values).tobytes() == logarithm(values).tobytes()


def test_contraction_is_off(probe):
    assert apply(probe, "multiply_and_add", FUSION_SHOWS)[0, 0] == 0


def test_contraction_would_show_on_the_host(tmp_path):
    if "avx2" not in cpu.instruction_sets():
        pytest.skip("this test knows only how to ask an x86 processor for fused arithmetic")
    fused = host_probe(SOURCE, tmp_path, further_flags=["-mfma", "-ffp-contract=fast"])
    assert apply(fused, "multiply_and_add", FUSION_SHOWS)[0, 0] == -(2.0**-60)


def test_contraction_would_show_on_the_device(cuda):
    fused = device_probe(SOURCE, [option for option in COMPILE_OPTIONS if "fmad" not in option])
    assert apply(fused, "multiply_and_add", FUSION_SHOWS)[0, 0] == -(2.0**-60)
