"""A figure as PDF and PNG."""

from __future__ import annotations

import base64
import io
import warnings
from typing import TYPE_CHECKING

from rbmcheck.render._exhibits import Figure
from rbmcheck.render._style import style, styled

if TYPE_CHECKING:
    import PIL.Image

# Sharp on a dense screen. For print there is the PDF.
_DOTS_PER_INCH = 200
# A plot has few colours, and a palette makes its file a fraction of the size.
_COLOURS = 64


def to_images(figure: Figure, origin: str) -> tuple[bytes, bytes]:
    """The PDF and the PNG of `figure`, each with `origin` in its metadata, and no date."""
    from PIL import Image
    from PIL.PngImagePlugin import PngInfo

    pdf, raw, png = io.BytesIO(), io.BytesIO(), io.BytesIO()
    with style(), warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes, which says as much as the warning.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        drawing = styled(figure.draw, figure.size, math=None if figure._math else False)
        drawing.savefig(raw, format="png", dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 0})
        drawing.set_layout_engine("none")  # The layout is settled, and costs as much as drawing.
        about = {"Title": figure.title, "Subject": origin, "CreationDate": None}
        drawing.savefig(pdf, format="pdf", dpi=_DOTS_PER_INCH, metadata=about)
    info = PngInfo()
    info.add_text("Comment", origin)
    image = _with_palette(Image.open(raw).convert("RGB"))
    image.save(png, "png", optimize=True, pnginfo=info, dpi=(_DOTS_PER_INCH, _DOTS_PER_INCH))
    return pdf.getvalue(), png.getvalue()


def _with_palette(image: PIL.Image.Image) -> PIL.Image.Image:
    """Each entry is the mean of the pixels that use it. Pillow's own would tint a grey area."""
    import numpy as np
    from PIL import Image

    indexed = image.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    entries, pixels = np.asarray(indexed).ravel(), np.asarray(image).reshape(-1, 3)
    counts = np.maximum(np.bincount(entries), 1)
    means = np.column_stack([np.bincount(entries, channel) / counts for channel in pixels.T])
    indexed.putpalette(means.round().astype(np.uint8).tobytes())
    return indexed


def to_data_url(png: bytes) -> str:
    """The same pixels for embedding in a page, if possible as WebP, a quarter smaller."""
    from PIL import Image

    webp = io.BytesIO()
    try:
        Image.open(io.BytesIO(png)).save(webp, "webp", lossless=True)
        kind, content = "webp", webp.getvalue()
    except (KeyError, OSError, ValueError):  # Pillow lacks WebP, or a side passes its 16,383 pixels
        kind, content = "png", png
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
