import math

import numpy as np
import pytest
import shapely
from scipy import ndimage

from herdflow.readers.geometry import repair as g
from herdflow.runtime.errors import HerdflowWarning, InputError


def clean(*texts, lines=False):
    return g.union(g.cleaned(shapely.from_wkt(texts), "plan", lines))


def test_a_disc_keeps_its_area_and_centre():
    disc = g.disc((500_000, -3), 2.5)
    assert disc.area == pytest.approx(math.pi * 2.5**2)
    assert disc.centroid.coords[0] == pytest.approx((500_000, -3), abs=1e-6, rel=0)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.6, 0.9, 1])
def test_an_outline_holds_its_pixels_joined_along_their_sides(share):
    pixels = np.random.default_rng(1).random((31, 17)) < share
    outline = g.outline(pixels, "plan")
    labels, _ = ndimage.label(pixels)
    assert outline.is_valid
    assert (shapely.contains_xy(outline, *np.indices(pixels.shape) + 0.5) == pixels).all()
    assert sorted(piece.area for piece in outline.geoms) == sorted(np.bincount(labels[pixels])[1:])


SQUARE = "(0 0, 6 0, 6 4, 0 4, 0 0)"
REPAIRABLE = {
    "bow tie": ("(0 0, 6 4, 6 0, 0 4, 0 0)", 12),
    "spike": ("(0 0, 6 0, 9 0, 6 0, 6 4, 0 4, 0 0)", 24),
    "keyhole": ("(0 0, 6 0, 6 4, 0 4, 0 0, 1 1, 1 2, 3 2, 3 1, 1 1, 0 0)", 22),
    "holes overlap": (f"{SQUARE}, (1 1, 3 1, 3 2, 1 2, 1 1), (2 1, 4 1, 4 2, 2 2, 2 1)", 21),
    "hole crosses the outline": (f"{SQUARE}, (5 1, 8 1, 8 2, 5 2, 5 1)", 23),
}


@pytest.mark.parametrize("case", REPAIRABLE)
def test_a_polygon_with_one_meaning_is_repaired(case):
    rings, area = REPAIRABLE[case]
    with pytest.warns(HerdflowWarning, match=r"plan: a polygon .* at \(.*repaired"):
        repaired = clean(f"POLYGON ({rings})")
    assert repaired.is_valid
    assert repaired.area == pytest.approx(area)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("POLYGON ((0 3, 10 3, 2 -3, 5 7, 8 -3, 0 3))", "crosses itself at .* ambiguous"),
        ("POLYGON ((0 0, 6 0, 6 4, 0 0, 6 0, 6 4, 0 0))", "ambiguous"),
        (f"POLYGON ({SQUARE}, (7 1, 8 1, 8 2, 7 1))", "separate areas"),
        ("POLYGON ((0 0, 1 2, 2 4, 0 0))", "no area; a fence is a LINESTRING"),
        ("POLYGON ((1 2, 1 2, 1 2, 1 2))", "no area"),
        ("POLYGON ((0 0, 1e13 0, 0 1, 0 0))", "not a number within"),
        ("LINESTRING (0 0, 1 1)", "lines serve only as obstacles"),
        ("POLYGON EMPTY", "no area"),
    ],
)
def test_other_polygons_are_refused(text, words):
    with pytest.raises(InputError, match=words):
        clean(text)


def test_lines_are_kept_only_where_they_are_wanted():
    texts = f"POLYGON ({SQUARE})", "LINESTRING Z (7 0 1, 7 3 9)"
    assert clean(*texts, lines=True).length == 23
    with pytest.warns(HerdflowWarning, match="left out"):
        assert clean(*texts).length == 20


def test_a_union_counts_overlaps_once_in_any_order():
    boxes = [shapely.box(0, 0, 3, 2), shapely.box(2, 1, 5, 2), shapely.box(7, 0, 8, 1)]
    assert g.union(boxes).area == 9
    assert g.union(boxes).wkb == g.union(boxes[::-1]).wkb


@pytest.mark.parametrize(("corners", "words"), [(300, "ambiguous"), (5000, "too tangled")])
def test_a_scribble_is_refused(corners, words):
    scribble = shapely.Polygon(np.random.default_rng(0).random((corners, 2)))
    with pytest.raises(InputError, match=words):
        g.cleaned([scribble], "plan", lines=False)


def test_too_many_corners_are_refused():
    with pytest.raises(InputError, match="500,000 corners"):
        g.outline(np.indices((600, 500)).sum(0) % 2 == 0, "plan")
    with pytest.raises(InputError, match="500,000 corners"):
        g.cleaned([shapely.segmentize(shapely.box(0, 0, 2, 1), 1e-5)], "plan", lines=False)
