"""What the results of `check`, `check_scheme` and `sweep` share."""

from typing import Any

from rbmcheck.render._exhibits import Table


class Verdict:
    """A subclass has `passed`, `conclusive`, `message`, `table`, `plot(ax)` and `section()`."""

    def __bool__(self: Any) -> bool:
        return bool(self.passed)

    def __repr__(self: Any) -> str:
        return str(self.message)

    def to_latex(self: Any) -> str:
        """The table of `section`, for a paper."""
        from rbmcheck.render._latex import to_latex

        return to_latex(next(each for each in self.section().exhibits if isinstance(each, Table)))

    def _repr_html_(self: Any) -> str:
        """A notebook shows the message above the figure."""
        import base64
        import html
        import io

        self.plot().savefig(image := io.BytesIO(), format="png", dpi=90)
        source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
        text = f'<pre style="white-space: pre-wrap">{html.escape(self.message)}</pre>'
        return f'{text}<img alt="The figure of this result" src="{source}">'
