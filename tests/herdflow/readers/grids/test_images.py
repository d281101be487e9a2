import io
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from herdflow.readers.grids.images import read_mask
from herdflow.runtime.errors import HerdflowWarning, InputError

# A picture 24 wide and 16 high whose top left corner is dark.
DARK = np.zeros((16, 24), bool)
DARK[:8, :8] = True
MASK = np.zeros((24, 16), bool)
MASK[:8, 8:] = True


def picture(dark=0, light=255, dtype=np.uint8):
    return Image.fromarray(np.where(DARK, dark, light).astype(dtype))


def save(image, format="PNG", **options):
    buffer = io.BytesIO()
    image.save(buffer, format, **options)
    return buffer.getvalue()


def png(width, height, bits, colour, rows=b"", key=None):
    header = struct.pack(">IIBBBBB", width, height, bits, colour, 0, 0, 0)
    chunks = [b"IHDR" + header, *([b"tRNS" + key] if key else [])]
    chunks += [b"IDAT" + zlib.compress(rows), b"IEND"]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks
    )


FORMS = {
    **{mode: save(picture().convert(mode)) for mode in ("1", "L", "P", "LA", "RGB", "RGBA")},
    **{kind: save(picture(), kind) for kind in ("JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM")},
    "CMYK": save(picture().convert("CMYK"), "JPEG"),
    "16-bit": save(picture(20000, 50000, np.uint16)),
    "16-bit PGM": save(picture(20000, 50000, np.uint16), "PPM"),
    "16-bit key": save(picture(9, 0, np.uint16), transparency=0),
    "float": save(picture(0.2, 0.9, np.float32), "TIFF"),
    "alpha": save(Image.merge("LA", [picture(0, 0), picture(255, 0)])),
    "palette key": save(picture(9, 0).convert("P"), transparency=0),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(form):
    mask = read_mask(FORMS[form], "m")
    assert mask.dtype == bool and np.array_equal(mask, MASK)


@pytest.mark.parametrize("format", ["JPEG", "PNG", "TIFF"])
def test_exif_orientation(format):
    exif = Image.Exif()
    exif[0x0112] = 6
    data = save(picture().transpose(Image.Transpose.ROTATE_90), format, exif=exif)
    assert np.array_equal(read_mask(data, "m"), MASK)


def test_transparent_colour_at_other_depths():
    key = b"\x20\x01" * 3
    for data in (png(2, 1, 16, 2, bytes(7) + key, key), png(2, 1, 4, 0, b"\0\x01", b"\0\x01")):
        assert read_mask(data, "m").tolist() == [[True], [False]]


def test_first_of_several_frames():
    data = save(picture(), "GIF", save_all=True, append_images=[picture(255, 0)])
    with pytest.warns(HerdflowWarning, match="several frames"):
        assert np.array_equal(read_mask(data, "m"), MASK)


REFUSED = {
    "empty, as no pixel is dark": save(picture(200)),
    "every dark pixel is transparent": save(Image.new("RGBA", (4, 4))),
    "covers everything": save(picture(0, 1)),
    "7100 x 7100, over the limit": png(7100, 7100, 8, 6),
    "50 megapixels": png(10**5, 10**5, 8, 6),
    "cut short": FORMS["RGB"][:60],
    "SVG": b"<svg></svg>",
    "not a PNG": b"",
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(message):
    with pytest.raises(InputError, match=f"^m.png: .*{message}"):
        read_mask(REFUSED[message], "m.png")


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.sampled_from([b"", *FORMS.values()]), st.integers(0, 300), st.binary(max_size=20))
def test_any_bytes_give_a_result_or_an_error(data, at, new):
    try:
        mask = read_mask(data[:at] + new + data[at + len(new) :], "m.png")
    except InputError as error:
        assert str(error).startswith("m.png")
    else:
        assert mask.ndim == 2 and mask.any() and not mask.all()
