"""A figure as PDF and PNG."""

import io
import warnings

from PIL import Image
from PIL.PngImagePlugin import PngInfo

from rbmcheck._exhibits import Figure
from rbmcheck._style import style, styled

# Sharp on a dense screen. For print there is the PDF.
_DOTS_PER_INCH = 200


def to_images(figure: Figure, origin: str) -> tuple[bytes, bytes]:
    """The PDF and the PNG of `figure`, each with `origin` in its metadata, and no date."""
    pdf, raw, png = io.BytesIO(), io.BytesIO(), io.BytesIO()
    with style(), warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes, which says as much as the warning.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        drawing = styled(figure.draw, figure.size)
        drawing.savefig(raw, format="png", dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 0})
        drawing.set_layout_engine("none")  # The layout is settled, and costs as much as drawing.
        about = {"Title": figure.title, "Subject": origin, "CreationDate": None}
        drawing.savefig(pdf, format="pdf", dpi=_DOTS_PER_INCH, metadata=about)
    info = PngInfo()
    info.add_text("Comment", origin)
    # A plot has few colours, and a palette makes its file a third of the size.
    image = Image.open(raw).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    image.save(png, "png", pnginfo=info, dpi=(_DOTS_PER_INCH, _DOTS_PER_INCH))
    return pdf.getvalue(), png.getvalue()
