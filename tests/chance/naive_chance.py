"""The evidence and the rate of docs/chance.md, written plainly."""

import math


def evidence(one, other, spans, eps, headway, least_step, least_duration):
    """A track maps intervals to (start, end). `spans` are those in which they shared a convoy."""
    score = best = 0
    margin = 15 * least_duration
    for interval in sorted(one.keys() & other.keys()):
        if not any(first - margin <= interval < stop + margin for first, stop in spans):
            continue
        (a0, a1), (b0, b1) = one[interval], other[interval]

        def squared(share, a0=a0, a1=a1, b0=b0, b1=b1):
            axes = zip(a0, a1, b0, b1, strict=True)
            return sum(((p - r) * (1 - share) + (q - s) * share) ** 2 for p, q, r, s in axes)

        # Simpson's rule is exact for a square.
        mean_square = (squared(0) + 4 * squared(0.5) + squared(1)) / 6
        step = min(math.dist(a0, a1), math.dist(b0, b1))
        reach = min(max(eps, headway * step), 4 * eps)
        gain = max(1 - mean_square / (2 * reach) ** 2, -1)
        floor = max(best - 2 * least_duration, 0)
        if step >= least_step:
            score = max(score + gain, floor)
            best = max(best, score)
        elif score > floor:
            score = max(score + (0.4 * gain if gain > 0 else gain), floor)
    return best


def chances(found, shifted, weight, least_duration, objects):
    longer = [1.25 * each for each in shifted]
    strongest = max([*longer, 2 * least_duration])

    def rate(threshold):
        seen = sum(each >= threshold for each in longer)
        unseen = min((strongest / threshold) ** 4, 1)
        unexplained = min(objects / 100, 1) * min((least_duration / threshold) ** 4, 1)
        expected = 1.5 * weight * (seen + unseen) + unexplained
        return expected / sum(each >= threshold for each in found)

    return [min(1, *(rate(other) for other in found if other <= own)) for own in found]
