"""What a dashboard would send to a browser."""

import pandas as pd
import panel as pn
from bokeh.models import Div


def _objects(explorer):
    return [pane.object for pane in explorer.layout.select(pn.pane.Bokeh)]


def model(explorer, name):
    """One of the page's Bokeh models."""
    (found,) = (each for top in _objects(explorer) for each in top.select({"name": name}))
    return found


def page_text(explorer):
    return "\n".join(each.text for each in _objects(explorer) if isinstance(each, Div))


def downloaded(explorer, what):
    buttons = explorer.layout.select(pn.widgets.FileDownload)
    (button,) = (button for button in buttons if button.label == f"Download the {what}")
    return pd.read_csv(button.callback())
