"""Ways to see a run or a sweep: the HTML report, static plots, and a trace as text or for Perfetto.

The commands `ftqmux report`, `plot` and `trace` and the method `Result.plot` use this package. It
only reads what runs have produced. docs/topics/report.md describes the report, and
docs/topics/plots.md the plots.

Start with `sources`, which reads folders into the `StoredRun` or `StoredSweep` that the report and
the plots are made from. These modules then work out what to draw:

- `boxes` gives the boxes that jobs held in space-time.
- `series` and `supply_series` give utilization, queues, states and pairs as functions of time.
- `traffic` reads the components' messages from the trace.
- `default_view` chooses the time, the round and the range of z to show first.
- `metrics` lists the numbers by which runs are compared, and `charts/` charts them over a sweep.

There are four kinds of output:

- The HTML report. `payload` builds its data, `html` writes the file, and `page/` holds the
  JavaScript and styles. `page/main.js` is the guide to those.
- Matplotlib figures, in `plots/`. Nothing outside that folder imports matplotlib.
- A trace as lines of text, in `trace_text`.
- A trace for the Perfetto viewer, in `perfetto`.
"""
