"""The yardstick for slider latency: one slider and one line of text."""

import panel as pn

slider = pn.widgets.IntSlider(start=0, end=200, value=100)
text = pn.pane.Str("")
slider.param.watch(lambda event: setattr(text, "object", str(event.new)), "value")
pn.Column(slider, text).servable()
