"""The style sheets of a live figure. Colours come from the theme, so the dark one works too."""

RUN_AGAIN = "Choose Run ▸ Run All Cells"
MOST_TABS = 10
OF_EACH_TAB = "".join(
    f".kd-live .kd-tabs:has(.mod-active:nth-child({n})) + .kd-pages > :nth-child({n}) {{ display: grid; }}\n"
    f".kd-dot-{n} button:nth-child({n})::after {{ content: '•'; margin-left: 3px; }}\n"
    for n in range(1, MOST_TABS + 1)
)

CSS = (
    """<style>
.kd-live { --jp-widgets-inline-height: 24px; }
.kd-grid { grid-template-columns: repeat(auto-fill, minmax(340px, 1fr)); }
.kd-wide, .kd-explained, .kd-legend { grid-column: 1 / -1; }
.kd-live .kd-explained, .kd-live .kd-explained > *, .kd-live .kd-legend { margin-block: 0; }
.kd-explained > :first-child { flex: 0 0 325px; min-width: 0; }
.kd-explained input { min-width: 0; }
.kd-live .kd-explained > .widget-label { white-space: normal; height: auto; }
.kd-live :is(.kd-explained > .widget-label, .kd-legend) { color: var(--jp-ui-font-color2); padding-left: 8px; }
.kd-live .kd-pages > :has(.kd-legend) { max-height: 130px; overflow-y: scroll; grid-auto-rows: min-content; }
.kd-live .kd-settings { flex-flow: row wrap; }
.kd-settings > * { margin-left: 6px; }
.kd-settings input[type=text] { width: 120px; }
.kd-live .kd-upload button { width: auto; margin: 2px 0; }
.kd-live .widget-hbox, .kd-live .widget-gridbox { overflow: visible; }
.kd-live .widget-slider .slider-container { margin-right: 12px; }
.kd-bar .kd-grid .widget-slider { min-width: 0; padding-left: 8px; }
.kd-live .kd-value input { padding: 0 4px; text-align: right; }
.kd-live .kd-tabs { margin: 2px 2px -1px; z-index: 1; height: auto; }
.kd-live .kd-tabs button { height: 24px; padding: 0 10px; margin: 0 -1px 0 0;
  border: 1px solid var(--jp-border-color1); }
.kd-live .kd-tabs button.mod-active { color: var(--jp-ui-font-color0); background: var(--jp-layout-color1);
  border-bottom-color: transparent; box-shadow: inset 0 2px var(--jp-brand-color1); }
.kd-live .kd-pages { margin: 0 2px 2px; padding: 2px; background: var(--jp-layout-color1);
  border: 1px solid var(--jp-border-color1); }
.kd-live .kd-pages > * { display: none; }
.kd-live .jupyter-widget-Collapse-header { font-weight: normal; padding: 2px 8px; }
.kd-live .widget-html { margin: 0 2px; }
.kd-live .widget-html-content { line-height: 1.5; overflow-wrap: anywhere; }
.kd-live a { cursor: pointer; color: var(--jp-content-link-color); text-decoration: underline; margin-left: 1em; }
.kd-live td, .kd-live th { padding: 1px 14px 1px 0; vertical-align: top; overflow-wrap: normal; }
.kd-live .widget-hbox.kd-columns { overflow-x: auto; scrollbar-width: thin; }
.kd-column { flex: 0 0 134px; border: 1px solid transparent; }
.kd-live .kd-column > * { margin: 0 2px; }
.kd-live .kd-column .widget-html-content { line-height: 1.1; font-size: 12px; padding-left: 4px; white-space: nowrap;
  overflow: hidden; }
.kd-first { order: -1; }
.kd-doubtful { border-color: var(--jp-warn-color1); }
.kd-live .kd-code { user-select: all; white-space: pre-wrap; margin: 0; font-family: var(--jp-code-font-family); }
/* ipywidgets draws a black arrow in every theme. The browser's own has the colour of the text. */
.kd-live .widget-dropdown > select { appearance: auto; background-image: none; padding-right: 4px; }
[data-jp-theme-light="false"] .kd-live { color-scheme: dark; }
.kd-live .widget-slider:has([disabled]) > .widget-label, .kd-live :disabled:is(input, select) { opacity: 0.45; }
.kd-live .kd-links { flex-flow: row wrap; align-items: center; }
.kd-live .kd-links button { padding: 0 4px; background: none; color: var(--jp-content-link-color);
  text-decoration: underline; }
.kd-bar { flex-flow: row wrap; align-items: center; }
.kd-live .kd-headline .widget-html-content { line-height: 1.35; }
.kd-answer { font-size: 24px; font-weight: bold; line-height: 1.3; }
.kd-headline sub { line-height: 0; }
.kd-answer small { font-size: var(--jp-ui-font-size1); font-weight: normal; }
.kd-problem, .kd-warning, .kd-notice { border-left: 4px solid var(--jp-error-color1); padding: 2px 8px; }
.kd-warning, .kd-notice { border-color: var(--jp-warn-color1); }
.kd-stale .kd-headline .kd-problem { border-color: var(--jp-border-color1); }
.kd-pairs { max-height: 4.6em; overflow: auto; scrollbar-width: thin; white-space: nowrap; }
.kd-stale .kd-headline, .kd-stale .kd-picture, .kd-stale .kd-notes { opacity: 0.35; }

.kd-picture { position: relative; }
.kd-picture img { margin: 0; max-width: 100%; height: auto; }
.kd-busy img { opacity: 0.4; }
.kd-busy::after { content: "computing…"; position: absolute; top: 45%; left: 43%; padding: 4px 12px;
  color: white; background: #333; }

/* After a restart ipywidgets gives each widget a broken link. One sentence says more. */
.kd-live .jupyter-widgets-disconnected::before { content: none; }
.kd-live.jupyter-widgets-disconnected :is(.widget-inline-hbox:not(.widget-html), button) {
  opacity: 0.4; pointer-events: none; }
.kd-live.jupyter-widgets-disconnected::before { font: bold var(--jp-ui-font-size1) var(--jp-ui-font-family);
  color: var(--jp-ui-font-color0); border-left: 4px solid var(--jp-warn-color1); padding: 4px 8px;
"""
    f"""  content: "The kernel has restarted. {RUN_AGAIN} to bring the controls back."; }}
{OF_EACH_TAB}</style>"""
)

# JupyterLab gets three outputs: the widget, a caption, and a picture. It shows either the first or the other two.
# The selectors are narrow because the browser tries them again at every move of a slider.
LIVE_OR_SAVED = """<style>
.jp-OutputArea-child:has(+ * > * > .kd-saved):not(:has(> * > .kd-live)),
.jp-OutputArea-child:has(> * > .kd-live) + .jp-OutputArea-child:has(> * > .kd-saved),
.jp-OutputArea-child:has(> * > .kd-live) + .jp-OutputArea-child:has(> * > .kd-saved) + .jp-OutputArea-child {
  display: none; }
</style>"""
