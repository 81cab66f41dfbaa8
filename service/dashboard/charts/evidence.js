// The evidence behind one decision: when the object was in or out, and how far it was.

import { clock } from "../core/calendar.js";
import { svg } from "../core/dom.js";
import { endOf, lengthOf, startOf } from "../core/time.js";
import { distance } from "../core/units.js";

const CHART = { width: 340, height: 132, left: 46, top: 12, bottom: 18 };

/** In is a full bar and out a low one, so the strip does not rest on colour. Gaps are absences. */
export function strip({ series }, span, group = "cluster") {
  const bars = (wanted, top) =>
    series.intervals
      .map((interval, row) =>
        series.together[row] === wanted ? `M${interval - span.first} ${top}h1V10h-1z` : "",
      )
      .join("");
  const inside = series.together.filter(Boolean).length;
  return svg(
    "svg",
    {
      class: "strip",
      viewBox: `0 0 ${lengthOf(span)} 10`,
      preserveAspectRatio: "none",
      role: "img",
      "aria-label": `In the ${group} in ${inside} of ${series.together.length} intervals`,
    },
    svg("path", { class: "in", d: bars(true, 0) }),
    svg("path", { class: "out", d: bars(false, 6) }),
  );
}

/** A bar for each interval's distance, against a `limit` with its `value` and `name`, if any. */
export function distanceChart(series, span, label, limit) {
  const { width, height, left, top, bottom } = CHART;
  const greatest = series.distances.reduce((a, b) => Math.max(a, b), 1.25 * (limit?.value ?? 1e-9));
  const step = (width - left) / lengthOf(span);
  const floor = height - bottom;
  const y = (value) => floor - (value / greatest) * (floor - top);
  const bars = (wanted) =>
    series.intervals
      .map((interval, row) => {
        const corner = `${left + (interval - span.first) * step} ${floor}`;
        const bar = `M${corner}V${y(series.distances[row])}h${step > 3 ? step - 1 : step}V${floor}z`;
        return series.together[row] === wanted ? bar : "";
      })
      .join("");
  return svg(
    "svg",
    { class: "distances", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label },
    svg("path", { class: "rule", d: `M${left} ${top}H${width}M${left} ${floor}H${width}` }),
    svg("path", { class: "in", d: bars(true) }),
    svg("path", { class: "out", d: bars(false) }),
    limit && [
      svg("path", { class: "threshold", d: `M${left} ${y(limit.value)}H${width}` }),
      svg(
        "text",
        { class: "threshold-label", x: left + 3, y: y(limit.value) - 5 },
        `${limit.name} ${distance(limit.value)}`,
      ),
    ],
    svg("text", { class: "end", x: left - 5, y: top + 3 }, distance(greatest)),
    svg("text", { class: "end", x: left - 5, y: floor + 3 }, "0"),
    svg("text", { x: left, y: height - 4 }, clock(startOf(span.first))),
    svg("text", { class: "end", x: width, y: height - 4 }, clock(endOf(span.last))),
  );
}
