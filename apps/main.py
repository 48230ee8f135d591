"""Run with `panel serve apps/`."""

import ccviz

ccviz.explore().servable()
