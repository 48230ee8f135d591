"""Style sheets. Every Panel component has its own shadow root, so each kind gets its own sheet;
the variables set on the root reach them all."""

FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, 'Helvetica Neue', Arial, sans-serif"

TYPE_SIZE = {False: 14, True: 19}  # pixels, without and with presentation mode


def root(served: bool) -> str:
    def sizes(present: bool) -> str:
        size, room = TYPE_SIZE[present], f"min(100vh - {205 + 65 * present}px, 62cqw)"
        return f"""--size: {size}px; --font-size: {size}px; --bokeh-font-size: {size}px;
        --side: {15.5 if present else 19}em; --plot: max(340px, {room if served else "440px"});"""

    return f"""
    :host {{ {sizes(False)} --blue: #0072B2; --line: #d5dae0; --bokeh-base-font: {FONT};
      font-family: {FONT}; color: #1c1f23; background: white; container-type: inline-size;
      width: 100% !important; }}
    :host(.present) {{ {sizes(True)} }}"""


BASE = f":host {{ font-family: {FONT}; font-size: var(--size); }}"

TEXT = (
    BASE
    + """
.sentence { font-size: 1.14em; line-height: 1.35; min-height: 2.7em; }
.sentence b { font-weight: 650; }
.legend { display: flex; flex-wrap: wrap; gap: 1px 0.85em; font-size: 0.95em; line-height: 1.3; }
.legend span { display: inline-flex; align-items: center; gap: 4px; }
.legend b:empty { display: none; }
.note { color: #50565e; font-size: 0.93em; line-height: 1.35; }
.notice, .error { padding: 0.45em 0.8em; border-radius: 5px; line-height: 1.35; }
.notice { background: #fff4d6; border-left: 4px solid #E69F00; }
.error { background: #fde9df; border-left: 4px solid #D55E00; white-space: pre-wrap; }
pre.error { margin: 0; overflow-x: auto; white-space: pre-wrap; overflow-wrap: anywhere; }
.statement { overflow: auto; line-height: 1.55; }
.statement > div { padding-left: 1em; text-indent: -1em; }
.statement math { text-indent: 0; }
.statement.small { max-height: max(7.2em, 100vh - 590px); font-size: 0.97em; }
.statement.large { font-size: 1.25em; }
.brand { font-size: 1.5em; font-weight: 700; color: var(--blue); }
.loading { font-size: 1.3em; padding: 3em 1em; color: #50565e; }
h3 { margin: 0.3em 0; font-size: 1.08em; }
p, ul { margin: 0.3em 0; } ul { padding-left: 1.2em; }
summary { cursor: pointer; }
.unbroken { white-space: nowrap; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: 0.18em 0.55em; text-align: left; border-bottom: 1px solid var(--line); }
th { font-weight: 650; }
.good { color: #00664a; font-weight: 650; } .bad { color: #a84400; font-weight: 650; }
progress { width: 7em; vertical-align: middle; accent-color: var(--blue); }
"""
)

BUTTON = (
    BASE
    + """
.bk-btn, .bk-btn a { font: inherit !important; font-size: calc(0.95 * var(--size)) !important; }
.bk-btn.bk-btn-default { background: white !important; border: 1px solid #b6bec7 !important; }
.bk-btn.bk-btn-default:is(:hover, .bk-active) { background: #dcebf5 !important; }
.bk-btn.bk-btn-primary { background: var(--blue) !important; border-color: var(--blue) !important; }
.bk-btn:not(:has(a)), .bk-btn a { padding: 0.28em 0.65em !important; line-height: 1.43 !important; }
.bk-btn:focus-visible { outline: 3px solid #E69F00 !important; outline-offset: 1px; }
"""
)

NAVIGATION = (
    BASE
    + """
.bk-btn-group { flex-wrap: wrap !important; }
.bk-btn.bk-btn-default { font: inherit !important; font-size: 14px !important;
  border: 0 !important; border-radius: 0 !important; background: none !important;
  padding: 0.75em min(0.6em, 0.5cqw) !important; flex: none !important;
  box-shadow: none !important; }
.bk-btn.bk-btn-default:hover { background: #eef4f9 !important; }
.bk-btn.bk-btn-default.bk-active { color: var(--blue) !important; background: #eef4f9 !important;
  box-shadow: inset 0 -3px var(--blue) !important; }
.bk-btn:focus-visible { outline: 3px solid #E69F00 !important; outline-offset: -3px; }
"""
)

INPUT = (
    BASE
    + """
.bk-input { font-size: var(--size); font-family: inherit; min-height: 1.9em; }
textarea.bk-input { font-family: ui-monospace, Menlo, Consolas, monospace; padding: 0.3em 0.6em; }
label { font-size: var(--size); white-space: normal !important; }
"""
)

# Where a browser cannot size a field by its content, the field keeps its rows and a handle.
GROWING = """
:host { height: auto !important; }
textarea.bk-input { field-sizing: content; flex: none; height: auto; max-height: 60vh; }
"""

WRAPPED_CHOICES = """
.bk-input-group { flex-wrap: wrap !important; gap: 4px 14px; height: auto !important; }
label { display: inline-flex; align-items: center; gap: 3px; margin: 0 !important; }
"""
