"""A figure that a notebook shows once. Importing this loads matplotlib."""

import matplotlib.pyplot as plt
from matplotlib.figure import Figure


class ShownOnce(Figure):
    def _repr_html_(self) -> str | None:
        """It is a cell's value, so the inline backend need not show it again as the cell ends."""
        if "inline" in plt.get_backend():
            plt.close(self)
        return super()._repr_html_()
