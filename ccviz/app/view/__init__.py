"""Pages are trees of light Python nodes. One Panel component shows a whole tree in the browser.

A Panel object and its Bokeh models cost a server about 3 ms for each visitor, and a node about a
hundredth of that.
"""
