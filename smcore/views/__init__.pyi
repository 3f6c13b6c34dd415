from smcore.views.canvas import Canvas as Canvas
from smcore.views.layout import Layout as Layout
from smcore.views.page import Table as Table
