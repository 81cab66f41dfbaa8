// Lays clusters out in lanes, with those that exchange members next to each other.

const MOST_CANDIDATES = 40;

/**
 * The clusters of consecutive intervals as bands, and the moves of members between two bands.
 * A band has its `steps`, one cluster per interval from `first` to `last`.
 */
export function traceBands(intervals) {
  const bands = new Map();
  const links = [];
  let before = { index: null, bandOf: new Map() };
  for (const {
    interval: { index },
    clusters,
  } of intervals) {
    const bandOf = new Map();
    for (const cluster of clusters) {
      const { id, members, size } = cluster;
      if (!bands.has(id))
        bands.set(id, { id, first: index, steps: [], weight: 0, relatives: new Set() });
      const band = bands.get(id);
      band.last = index;
      band.weight += size;
      band.steps.push({ ...cluster, interval: index });
      let sources = null;
      for (const member of members) {
        bandOf.set(member, band);
        const source = before.index === index - 1 && before.bandOf.get(member);
        if (source && source !== band)
          (sources ??= new Map()).set(source, (sources.get(source) ?? 0) + 1);
      }
      for (const [source, moved] of sources ?? []) {
        links.push({ source, target: band, index, moved });
        source.relatives.add(band);
        band.relatives.add(source);
      }
    }
    before = { index, bandOf };
  }
  return { bands, links };
}

/**
 * At most `most` lanes of bands whose extents do not overlap, the heaviest first.
 * `heights` has where each id was before, so that lanes stay put as time goes on.
 */
export function assignLanes(bands, most, extentOf, heights) {
  const heaviestFirst = bands
    .toSorted((a, b) => b.weight - a.weight || a.id - b.id)
    .slice(0, MOST_CANDIDATES);
  const extents = new Map(heaviestFirst.map((band) => [band, extentOf(band)]));
  // Where not all fit, a band brings its relatives along; else no split or merge would be seen.
  const withRelatives = new Set(heaviestFirst.flatMap((band) => [band, ...band.relatives]));
  let lanes = pack(
    [...withRelatives].filter((band) => extents.has(band)),
    most,
    extents,
  );
  const placed = new Set(lanes.flat());
  // Curves are shortest if whole families choose their lanes first, where that loses no band.
  const tidier = pack(byFamily(placed), most, extents);
  if (tidier.flat().length === placed.size) lanes = tidier;
  const heightOf = (lane) => heights.get(lane.find((band) => heights.has(band.id))?.id) ?? Infinity;
  return untangle(lanes.sort((a, b) => heightOf(a) - heightOf(b) || 0));
}

/** Move each lane to where the curves are shortest, until no move helps. */
function untangle(lanes) {
  const pairs = lanes.flatMap((lane) =>
    lane
      .flatMap((band) => [...band.relatives])
      .map((relative) => [lane, lanes.find((other) => other.includes(relative))])
      .filter(([, other]) => other),
  );
  const tangle = (order) =>
    pairs.reduce((sum, [a, b]) => sum + (order.indexOf(a) - order.indexOf(b)) ** 2, 0);
  let [best, least] = [lanes, tangle(lanes)];
  for (let before = Infinity; least < before;) {
    before = least;
    for (const lane of lanes) {
      const others = best.filter((other) => other !== lane);
      for (const place of lanes.keys()) {
        const order = others.toSpliced(place, 0, lane);
        const length = tangle(order);
        if (length < least) [best, least] = [order, length];
      }
    }
  }
  return best;
}

function byFamily(bands) {
  const ordered = new Set();
  const visit = (band) => {
    if (ordered.has(band) || !bands.has(band)) return;
    ordered.add(band);
    band.relatives.forEach(visit);
  };
  [...bands].filter((band) => band.relatives.size).forEach(visit);
  return [...new Set([...ordered, ...bands])];
}

function pack(bands, most, extents) {
  const lanes = [];
  const laneOf = new Map();
  for (const band of bands) {
    const [left, right] = extents.get(band);
    const isFree = (lane) =>
      lane.map((other) => extents.get(other)).every(([start, end]) => end < left || right < start);
    const relative = [...band.relatives].find((other) => laneOf.has(other));
    const home = lanes.indexOf(laneOf.get(relative));
    const away = (lane) => (relative ? Math.abs(lanes.indexOf(lane) - home) : 0);
    let lane = lanes.filter(isFree).sort((a, b) => away(a) - away(b))[0];
    if (lanes.length < most && (!lane || away(lane) > 3)) {
      lanes.splice(relative ? home + 1 : lanes.length, 0, (lane = []));
    }
    if (!lane) continue;
    lane.push(band);
    laneOf.set(band, lane);
  }
  return lanes;
}
