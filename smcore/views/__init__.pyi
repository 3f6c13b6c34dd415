from smcore.views.canvas import Canvas as Canvas
from smcore.views.layers import layered as layered
from smcore.views.layout import Layout as Layout
from smcore.views.page import Table as Table
