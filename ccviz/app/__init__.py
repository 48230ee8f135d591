"""The pages. This is the way from a slider to a plot:

1. The slider sets a parameter of `State`, and the visible page's `refresh` takes a snapshot.
2. `Live` runs quick work on a thread, and `Background` joins or starts a shared job.
3. `Session` brings the result back to the event loop, where the page's `draw` makes charts. A
   thread changes a node only through `Session.soon`.
4. `TreeDiffer` sends what changed, and the scripts in `static/` draw it with BokehJS. They are ES
   modules with no build step, which `loader.js` links in the browser.
"""
