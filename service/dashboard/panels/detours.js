// The view of Detours: its two maps, its form and its verdicts.

import { startComparison } from "../map/comparison.js";
import { startDecisions } from "./decisions.js";
import { startRange } from "./range.js";

export function start() {
  startComparison();
  startRange();
  startDecisions();
}
