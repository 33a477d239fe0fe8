import math

import pytest

from hvtheory.errors import InputError
from hvtheory.explore.sliders import sliders
from hvtheory.model.catalog import catalog

pytest.importorskip("ipywidgets")


def parts(*arguments, **options):
    controls, picture, status = sliders(*arguments, **options).children
    return {s.description: s for s in controls.children}, picture.children[0], status


def test_a_derived_parameter_follows_until_it_is_moved():
    slider, image, _ = parts(catalog.threshold.bind(N=1000), "degree_distribution")
    first = image.value
    slider["N"].value = 100
    assert slider["zeta"].value == pytest.approx(math.log(100))
    assert image.value != first
    slider["zeta"].value = 3
    slider["N"].value = 1000
    assert slider["zeta"].value == 3


def test_ranges_keep_within_the_assumptions():
    slider, _, _ = parts(catalog.block, "annd")
    assert 0 < slider["f"].min < 0.05
    assert 0.25 < slider["f"].max < 1


def test_a_value_that_is_refused_is_explained_and_the_plot_stays():
    slider, image, status = parts(catalog.block, "annd", ranges={"f": (0, 2)})
    first = image.value
    slider["f"].value = 1.5
    assert "f &lt; 1" in status.value
    assert image.value == first
    slider["f"].value = 0.5
    assert status.value == ""


@pytest.mark.parametrize(
    "options", [{"quantities": ["girth"]}, {"ranges": {"x": (0, 1)}}, {"ranges": {"f": (1, 0)}}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        sliders(catalog.block, **options)
