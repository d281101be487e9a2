"""Masks and shades of grey, from images."""

import io
import re
import warnings

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from herdflow.readers.text import kind_of
from herdflow.runtime.errors import InputError, warn

MAX_PIXELS = 50_000_000

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM")
_MAGIC = rb"\x89PNG|\xff\xd8\xff|II[*+]\0|MM\0[*+]|BM.{4}\0{4}|GIF8|RIFF.{4}WEBP|P[1-6f]\s"
_TIFF_PHOTOMETRIC, _WHITE_IS_ZERO = 262, 0


def is_image(data: bytes) -> bool:
    return bool(re.match(_MAGIC, data, re.DOTALL))


def read_mask(data: bytes, name: str) -> np.ndarray:
    """Return where an image is dark and opaque, indexed [ix, iy], with its top at +y."""
    shade, alpha = read_shades(data, name)
    dark = shade < 128
    inside = dark & (alpha >= 128)
    cure = "draw the region in black on a white or transparent background"
    if not inside.any():
        cause = "every dark pixel is transparent" if dark.any() else "no pixel is dark"
        raise InputError(f"{name}: the mask is empty, as {cause}; {cure}")
    if inside.all():
        raise InputError(f"{name}: the mask covers everything, as every pixel is dark; {cure}")
    return np.ascontiguousarray(inside[::-1].T)


def read_shades(data: bytes, name: str) -> tuple[np.ndarray, np.ndarray | int]:
    """Return each pixel's brightness and opacity from 0 to 255, in rows from the top down."""
    too_large = f"over the limit of {MAX_PIXELS // 10**6} megapixels; scale it down"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            image = Image.open(io.BytesIO(data), formats=_FORMATS)
            if image.width * image.height > MAX_PIXELS:
                raise InputError(
                    f"{name}: the image is {image.width} x {image.height}, {too_large}"
                )
            several = image.format != "MPO" and getattr(image, "is_animated", False)
            shade, alpha = _shade_and_alpha(image, data)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"{name}: the image is {too_large}") from None
    except Exception as error:  # The decoders raise errors of any type on damaged files.
        problem = _why_unreadable(data, isinstance(error, UnidentifiedImageError))
        raise InputError(f"{name}: {problem}; export it as a PNG image") from error
    if several:
        warn(f"{name}: the image has several frames; only the first was read")
    return shade, alpha


def _shade_and_alpha(image: Image.Image, data: bytes) -> tuple[np.ndarray, np.ndarray | int]:
    inverted = getattr(image, "tag_v2", {}).get(_TIFF_PHOTOMETRIC) == _WHITE_IS_ZERO
    key = image.info.get("transparency")
    if image.format == "PNG" and key is not None:
        # Pillow brings these pixels to 8 bits, but not the colour that is marked transparent.
        bits = data[24]
        if image.mode == "RGB" and bits == 16:
            image.info["transparency"] = tuple(channel >> 8 for channel in key)
        elif image.mode == "L" and key < 2**bits:
            image.info["transparency"] = key * 255 // (2**bits - 1)
    ImageOps.exif_transpose(image, in_place=True)
    if image.mode.startswith(("I", "F")):
        # Converting to 8 bits would clip these modes, not scale them.
        grey = np.asarray(image)
        scales = (65535,) if image.mode.startswith("I;16") else (1, 255, 65535)
        top = np.nanmax(grey)
        white = next((scale for scale in scales if top <= 1.5 * scale), top)
        share = np.nan_to_num(grey / np.float32(white), nan=1).clip(0, 1)
        share = 1 - share if inverted and image.mode != "F" else share
        shade = np.rint(255 * share).astype(np.uint8)
        return shade, 255 if key is None else np.uint8(255) * (grey != key)
    if image.mode == "LAB":
        return np.asarray(image.getchannel("L")), 255
    if not image.has_transparency_data:
        return np.asarray(image.convert("L")), 255
    image = image if image.mode in ("RGBA", "LA") else image.convert("RGBA")
    return np.asarray(image.convert("L")), np.asarray(image.getchannel("A"))


def _why_unreadable(data: bytes, unidentified: bool) -> str:
    kind = "an SVG drawing" if b"<svg" in data[:2000] else kind_of(data)
    if not unidentified or (kind and kind.endswith("image")):
        return "the image is damaged or cut short"
    if kind:
        return f"this is {kind}, not a pixel image"
    return "this is not a PNG, JPEG, TIFF, BMP, GIF, WebP or PNM image"
