"""A figure that a notebook shows with no help from pyplot."""

import io

from matplotlib import figure

PAGE = 7.2  # inches across a journal's page


class Figure(figure.Figure):
    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()
