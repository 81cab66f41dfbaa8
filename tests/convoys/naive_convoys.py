"""The convoy method of docs/convoys.md, slowly: every interval, dicts and sets.

It shares no code with the product. It leaves out the limits on lists, and a convoy's own distance.
"""

import itertools
import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from tests.convoys.naive_search import choose_partners, looks_at_all, looks_in_strips


@dataclass
class Link:
    opener: str
    since: int
    origin: list
    needed: float
    near: int
    travelled: int
    met: int
    place: list | None = None
    score: float = 0.0
    bonded: bool = False
    distance: float = 0.0


@dataclass
class Convoy:
    id: int
    start: int
    end: int
    members: set
    stays: list = field(default_factory=list)
    absences: list = field(default_factory=list)
    coincided: list = field(default_factory=list)
    course: list | None = None
    front: str | None = None
    untold: list = field(default_factory=list)


@dataclass
class Stay:
    """What a member did, by interval."""

    admitted: int
    before: float
    """Its estimated distance up to the end of that interval."""
    moves: dict = field(default_factory=dict)
    in_company: list = field(default_factory=list)
    lead: int = 0

    @property
    def counted_until(self):
        return max([self.admitted, *self.in_company]) + 1


def mean(vectors):
    return [sum(axis) / len(axis) for axis in zip(*vectors, strict=True)]


def minus(a, b):
    return [x - y for x, y in zip(a, b, strict=True)]


def dot(a, b):
    return sum(x * y for x, y in zip(a, b, strict=True))


def connected(objects, pairs):
    """Each object's component."""
    parts = {one: frozenset([one]) for one in objects}
    for a, b in pairs:
        united = parts[a] | parts[b]
        parts.update(dict.fromkeys(united, united))
    return parts


def pair_of(a, b):
    return min(a, b), max(a, b)


def middle(a, b):
    return [(x + y) / 2 for x, y in zip(a, b, strict=True)]


class NaiveConvoys:
    """Times are in intervals. `step` must be called for every interval, empty or not.

    With `max_links` infinite, it knows no strips and looks at every pair.
    """

    def __init__(
        self,
        eps,
        min_size,
        min_duration,
        min_speed,
        max_absence,
        max_stop,
        probation,
        headway=0,
        silent_stops=False,
        max_links=4,
        max_looks=24,
    ):
        self.max_links, self.max_looks = max_links, max_looks
        self.headway, self.silent_stops = headway, silent_stops
        self.eps, self.min_size, self.min_duration = eps, min_size, min_duration
        self.min_speed, self.max_absence, self.probation = min_speed, max_absence, probation
        self.max_stop = max(max_stop, max_absence)
        self.links, self.convoys, self.ids, self.serials = {}, [], itertools.count(1), 0
        self.since, self.seniority, self.seen, self.last_with, self.strayed = {}, {}, {}, {}, set()
        self.events, self.member_events, self.present, self.excused = [], [], {}, set()
        self.details = {}
        """By (convoy, member, joined): its reason, distance and lead, once the convoy has ended."""
        self.unbroken = {}
        """By object: its moves since it was last absent, as vectors."""

    def step(self, now, moves, components):
        """`moves` has each object's start and end, and `components` its component's label."""
        self.now, self.moves = now, moves
        for one in moves:
            first, last = self.seen.get(one, (now, now))
            self.seen[one] = first if now - last - 1 <= self.max_absence else now, now
        self.unbroken = {
            one: [*self.unbroken.get(one, ()), [b - a for a, b in zip(*move, strict=True)]]
            for one, move in moves.items()
        }
        self.leeways = {one: self.leeway(one) if self.headway else 0 for one in moves}
        strangers = self.open_links(components)
        ripe, broken = self.weigh(strangers)
        travelling = [pair for pair, link in self.bonds().items() if link.travelled == now]
        self.behind, self.passed = map(self.find_those_behind, (travelling, ripe))
        self.attend()
        for convoy in self.convoys:
            self.tell(convoy)
        self.note_twins()
        pieces, groups, met = self.bond(ripe, broken)
        self.carry_on(pieces, groups, met, broken)
        self.start_new(groups)

    def convoy_of(self, one):
        return next((each for each in self.convoys if one in each.members), None)

    def bonds(self):
        return {pair: link for pair, link in self.links.items() if link.bonded}

    def length(self, one):
        return math.dist(*self.moves[one])

    def under_way(self, one):
        return one in self.moves and self.length(one) >= self.min_speed

    def arrival(self, a, b):
        return middle(self.moves[a][1], self.moves[b][1])

    def leeway(self, one):
        repeats, turns = 0, [0]
        newest_first = self.unbroken[one][::-1]
        for age, (move, before) in enumerate(itertools.pairwise(newest_first)):
            change, lengths = math.dist(move, before), (math.hypot(*move), math.hypot(*before))
            repeats += 0.9**age * (change < 1e-7 * lengths[0])
            turns.append(0.9**age * math.sqrt(max(change**2 - (lengths[0] - lengths[1]) ** 2, 0)))
        return max(turns) / 2 if repeats >= 2.25 else 0

    def reach(self, length, leeway=0):
        return min(max(self.eps, self.headway * length) + leeway, 4 * self.eps)

    def compare(self, a, b, allow_for_bend=False):
        r0, r1 = (
            [x - y for x, y in zip(p, q, strict=True)]
            for p, q in zip(self.moves[a], self.moves[b], strict=True)
        )
        mean_square = sum(x * x + x * y + y * y for x, y in zip(r0, r1, strict=True)) / 3
        shorter, longer = sorted([self.length(a), self.length(b)])
        reach, change, usual = self.eps, math.dist(r0, r1), (self.eps + shorter) / 4
        if self.headway:
            leeway = self.leeways[a] + self.leeways[b]
            reach = self.reach(shorter, leeway)
            extra = self.reach(shorter) - self.eps
            turn = math.sqrt(max(change**2 - (longer - shorter) ** 2, 0))
            change = math.hypot(longer - shorter, 0.4 * turn)
            usual += (extra + leeway) / 2
            if allow_for_bend:
                reach += min(turn, extra)
        return mean_square / reach**2, (change / usual) ** 2

    def searched(self, components):
        """The moves of those that take part in the search."""
        parties = defaultdict(set)
        for one in self.moves:
            parties[components[one]].add(getattr(self.convoy_of(one), "id", one))
        is_full = self.headway or self.now % 8 == 0
        return {
            one: move
            for one, move in self.moves.items()
            if self.under_way(one) and (is_full or len(parties[components[one]]) > 1)
        }

    def looks(self, moves):
        if self.max_links == math.inf:
            return looks_at_all(moves)
        fastest = max(map(self.length, moves), default=0)
        leeway = 2 * max(map(self.leeways.get, moves), default=0)
        return looks_in_strips(moves, self.reach(fastest, leeway), self.max_looks)

    def open_links(self, components):
        strangers = Counter()
        opened = Counter(link.opener for link in self.links.values())
        for one, ahead, alongside in self.looks(self.searched(components)):
            agreements = {}
            for other in ahead + alongside:
                if pair_of(one, other) in self.links:
                    continue
                apart, drift = self.compare(one, other)
                agreements[other] = 1 - apart - drift
                if apart <= 1 < drift:
                    strangers.update([one, other])
            room = self.max_links - opened[one]
            for other in choose_partners(ahead, alongside, agreements, room):
                self.open_link(one, other)
        return strangers

    def open_link(self, opener, other):
        now = self.now
        first_seen = self.seen[opener][0], self.seen[other][0]
        debt = min(now - min(first_seen), self.probation)
        needed = min(2 / 3 * self.min_duration, 4) + debt
        origin = middle(self.moves[opener][0], self.moves[other][0])
        met = now - 1 if self.headway and max(first_seen) < now else now
        self.links[pair_of(opener, other)] = Link(opener, now, origin, needed, now, now, met)

    def weigh(self, strangers):
        now, ripe, broken = self.now, [], {}
        for (a, b), link in list(self.links.items()):
            heard = a in self.moves and b in self.moves
            apart, drift = self.compare(a, b, allow_for_bend=True) if heard else (0, 0)
            agreement = max(1 - apart - drift, -1)
            if heard and (apart <= 1 or self.have_parked(a, b)):
                if link.bonded and self.drove_in_silence(a, b):
                    broken[a, b] = self.links.pop((a, b))
                    continue
                link.near, link.place = now, self.arrival(a, b)
                if self.under_way(a) and self.under_way(b):
                    link.travelled = now
                    link.distance += (self.length(a) + self.length(b)) / 2
            if link.bonded:
                reaches = math.sqrt(self.compare(a, b)[0]) if heard else 0
                gain = 1 if link.near == now else -max(1, reaches / 4)
                if self.silent_stops and not (heard or self.under_way(a) or self.under_way(b)):
                    gain = 0
                link.score = min(link.score + gain, self.max_absence)
                if link.score < 0 or now - link.travelled > self.max_stop:
                    broken[a, b] = self.links.pop((a, b))
            elif link.travelled == now and agreement > 0:
                link.score += agreement / (1 + (strangers[a] + strangers[b]) / 2)
                progress = math.dist(link.origin, self.arrival(a, b))
                lasted = now + 1 - link.since >= self.min_duration
                if link.score >= link.needed and lasted and progress >= self.eps / 4:
                    ripe.append((a, b))
            else:
                link.score += agreement if link.travelled == now or apart > 1 else -0.5
                if link.score < 0:
                    del self.links[a, b]
        return ripe, broken

    def have_parked(self, a, b):
        link = self.links[a, b]
        if not (self.headway and link.bonded) or self.under_way(a) or self.under_way(b):
            return False
        distance = math.sqrt(self.compare(a, b)[0]) * self.reach(min(map(self.length, (a, b))))
        return distance <= self.reach(link.distance / (link.travelled + 1 - link.since))

    def drove_in_silence(self, a, b):
        link = self.links[a, b]
        silence = self.now - link.near - 1
        if not self.silent_stops or silence <= self.max_absence:
            return False
        crept = silence * self.min_speed
        driven = (self.max_absence + 1) * max(self.length(a), self.length(b))
        return math.dist(link.place, self.arrival(a, b)) > self.eps + crept + driven

    def note_twins(self):
        for convoy in self.convoys:
            if convoy.end == self.now + 1:
                pairs = [pair for pair in self.travelling if convoy.members & set(pair)]
                same = [self.moves[a] == self.moves[b] for a, b in pairs]
                convoy.coincided.append(bool(same) and all(same))

    def travellers(self):
        bonds = self.bonds().items()
        return {one for pair, link in bonds if link.travelled == self.now for one in pair}

    def attend(self):
        now = self.now
        self.travelling = [pair for pair, link in self.bonds().items() if link.travelled == now]
        bonds, strayed_before = self.bonds(), set(self.strayed)
        for one in self.moves:
            own = {pair: link for pair, link in bonds.items() if one in pair}
            heard = [link for pair, link in own.items() if set(pair) <= self.moves.keys()]
            if heard and all(link.near < now for link in heard):
                self.strayed.add(one)
            elif own:
                first = max(self.last_with[one] + 1, self.since[one])
                if first < now and one not in self.excused and (convoy := self.convoy_of(one)):
                    convoy.absences.append((one, first, now, int(one in self.strayed)))
                self.last_with[one] = now
                self.strayed.discard(one)
                self.excused.discard(one)
        for convoy in self.convoys:
            travellers = convoy.members & self.travellers()
            for one in convoy.members & self.moves.keys():
                self.present[one].moves[now] = self.moves[one]
                self.present[one].in_company += [now] * (one in travellers)
            if len(travellers) >= self.min_size:
                convoy.end = now + 1
                convoy.course = mean([convoy.course, mean(map(self.vector, travellers))])
                convoy.front = self.credit_front(travellers, self.behind, 1)
            else:
                convoy.front = None
                self.excuse(convoy, convoy.members & self.strayed - strayed_before)

    def vector(self, one):
        return minus(*self.moves[one][::-1])

    def excuse(self, convoy, parting):
        changes = {one: math.dist(self.vector(one), convoy.course) for one in parting}
        for one, change in changes.items():
            worst = max(changes.values())
            if change < worst / 2 and worst - change > 0.1 * math.hypot(*convoy.course):
                self.excused.add(one)

    def find_those_behind(self, pairs):
        behind = set()
        for a, b in pairs:
            way = mean([self.vector(a), self.vector(b)])
            if ahead := dot(minus(self.moves[a][1], self.moves[b][1]), way):
                behind.add(b if ahead > 0 else a)
        return behind

    def credit_front(self, travellers, behind, intervals):
        centre = mean(self.moves[one][1] for one in travellers)

        def past_centre(one):
            past = dot(minus(self.moves[one][1], centre), self.vector(one))
            return past / (self.length(one) or math.inf), -self.seniority[one]

        front = max(travellers - behind, key=past_centre, default=None)
        if front:
            self.present[front].lead += intervals
        return front

    def hand_over(self, convoy, joiners):
        ahead = sorted(filter(self.under_way, convoy.members & joiners - self.behind - self.passed))
        if ahead and convoy.front in self.passed & convoy.members:
            former, span = self.present[convoy.front], self.now + 1 - self.since[ahead[0]]
            self.present[ahead[0]].lead, former.lead = span, max(former.lead - span, 0)

    def driven(self, stay, until):
        moves = [move for at, move in stay.moves.items() if at < until]
        places = [place for move in moves if math.dist(*move) >= self.min_speed for place in move]
        return stay.before + sum(math.dist(*step) for step in itertools.pairwise(places))

    def conduct(self, one):
        stay = self.present[one]
        together = self.driven(stay, stay.counted_until)
        absence = self.now + 1 - stay.counted_until
        usual = together / (stay.counted_until - self.since[one]) * absence
        heard = max(stay.moves, default=stay.admitted)
        rests = bool(stay.moves) and math.dist(*stay.moves[heard]) < self.min_speed
        if rests and self.driven(stay, math.inf) - together <= usual / 2:
            return "stopped"
        unheard = self.now - heard
        for before, after in itertools.pairwise(sorted({stay.admitted, *stay.moves})):
            moved = before not in stay.moves or math.dist(*stay.moves[before]) >= self.min_speed
            unheard += (after - before - 1) * (moved and after >= stay.counted_until)
        return "silent" if unheard > absence / 2 else "apart"

    def those_who_parted(self, members):
        driving = {one for one in members if self.conduct(one) == "apart"}
        if len(driving) < len(members - driving):
            return driving
        return members - driving or members & self.strayed - self.excused or members

    def tell(self, convoy):
        for entry in [each for each in convoy.untold if each[0] <= convoy.end]:
            convoy.untold.remove(entry)
            self.member_events.append((self.now, convoy.id, *entry[1:]))

    def bond(self, ripe, broken):
        def confirm(pair):
            self.links[pair].bonded, self.links[pair].score = True, self.max_absence

        for a, b in ripe:
            if self.convoy_of(a) is not None and self.convoy_of(a) is self.convoy_of(b):
                confirm((a, b))
        objects = {one for pair in [*self.bonds(), *ripe, *broken] for one in pair}
        pieces = connected(objects, self.bonds())
        near = connected(objects, [p for p, link in self.bonds().items() if link.near == self.now])
        met = {}
        for a, b in ripe:
            if pieces[a] == pieces[b]:
                confirm((a, b))
            elif all(2 * len(near[one]) > len(pieces[one]) for one in (a, b)):
                confirm((a, b))
                for one in pieces[a] | pieces[b]:
                    met[one] = min(met.get(one, math.inf), self.links[a, b].met)
        return pieces, connected(objects, self.bonds()), met

    def carry_on(self, pieces, groups, met, broken):
        parted, heirs, leaders = {}, {}, {}
        for (a, b), link in broken.items():
            for one in pieces[a] | pieces[b] if pieces[a] != pieces[b] else ():
                parted[one] = max(parted.get(one, -math.inf), link.near + 1)
        for convoy in self.convoys:
            first = min(convoy.members, key=lambda one: (-len(pieces[one]), self.seniority[one]))
            if len(pieces[first]) >= self.min_size:
                heirs[convoy.id] = first
        for id_ in sorted(heirs, key=lambda id_: (-len(pieces[heirs[id_]]), id_)):
            leaders.setdefault(groups[heirs[id_]], id_)
        staying, joiners = set(), set()
        for convoy in list(self.convoys):
            group = groups.get(heirs.get(convoy.id))
            if leaders.get(group) == convoy.id:
                for one in convoy.members - group:
                    due = min(self.now, parted[one] + self.max_absence // 2) + 1
                    if self.conduct(one) == "apart" and parted[one] <= convoy.end + 1:
                        due = min(parted[one], convoy.end)
                    self.leave(convoy, one, parted[one], self.conduct(one), due)
                self.tell(convoy)
                staying |= convoy.members & group
                continue
            if group:
                shortest = convoy.start + self.min_duration
                convoy.end = min(convoy.end, max(met[heirs[convoy.id]], shortest))
            named = set() if group else self.those_who_parted(convoy.members)
            for one in convoy.members:
                reason = self.conduct(one) if one in named else None
                self.leave(convoy, one, convoy.end, reason, convoy.end)
            self.tell(convoy)
            for one, first, last, reason, due, stay in convoy.stays:
                share = min((min(last, convoy.end) - first) / (stay.counted_until - first), 1)
                measures = self.driven(stay, stay.counted_until) * share, stay.lead * share
                if share > 0:
                    reason = reason if due <= convoy.end else None
                    self.details[convoy.id, one, first] = reason, *measures
            self.convoys.remove(convoy)
            self.events.append(
                ("ended", self.now, *self.summary(convoy, ()), leaders.get(group, 0))
            )
        for one in groups.keys() - staying:
            times = (each.get(one, -math.inf) for each in (self.since, met, parted))
            self.since[one] = max(times)
        for convoy in self.convoys:
            convoy.members = set(groups[heirs[convoy.id]])
            for one in convoy.members - staying:
                self.since[one] = max(self.since[one], convoy.start)
                joiners.add(one)
                self.member_events.append((self.now, convoy.id, one, self.since[one], None))
        self.enrol(joiners)
        for convoy in self.convoys:
            self.hand_over(convoy, joiners)
        for one in met:
            if len(pieces[one]) == 1:
                self.last_with[one] = self.now
                self.strayed.discard(one)
                self.excused.discard(one)

    def leave(self, convoy, one, time, reason, due):
        convoy.stays.append((one, self.since[one], time, reason, due, self.present[one]))
        convoy.untold += [(due, one, time, reason)] if reason else []
        self.since[one] = max(self.since[one], time)

    def enrol(self, objects):
        for one in sorted(objects):
            self.seniority[one] = self.serials = self.serials + 1
            own = [link for pair, link in self.bonds().items() if one in pair]
            (pace,) = mean([link.distance / (self.now + 1 - link.met)] for link in own)
            self.present[one] = Stay(self.now, pace * (self.now + 1 - self.since[one]))

    def start_new(self, groups):
        def about_to_merge(group):
            return any(
                one in group and other not in group and len(groups.get(other, ())) > 1
                for pair, link in self.links.items()
                if not link.bonded and link.near == self.now and link.score >= link.needed / 2
                for one, other in (pair, pair[::-1])
            )

        newcomers, leading = set(), []
        for group in sorted(set(groups.values()), key=min):
            start = max(self.since[one] for one in group)
            if (
                self.convoy_of(min(group)) is None
                and len(group & self.travellers()) >= self.min_size
                and self.now + 1 - start >= self.min_duration * (1 + about_to_merge(group))
            ):
                convoy = Convoy(next(self.ids), start, self.now + 1, set(group))
                pairs = [p for p, link in self.bonds().items() if link.travelled == self.now]
                same = [self.moves[a] == self.moves[b] for a, b in pairs if a in group]
                convoy.coincided.append(all(same))
                self.convoys.append(convoy)
                self.since.update(dict.fromkeys(group, start))
                self.events.append(("started", self.now, *self.summary(convoy, group), 0))
                newcomers |= group
                convoy.course = mean(map(self.vector, group & self.travellers()))
                leading.append((group & self.travellers(), self.now + 1 - start))
        self.enrol(newcomers)
        for travellers, intervals in leading:
            self.credit_front(travellers, self.behind | self.passed, intervals)

    def summary(self, convoy, present):
        end = convoy.end
        stays = [(one, a, min(b, end)) for one, a, b, *_ in convoy.stays if a < min(b, end)]
        stays += [(one, self.since[one], None) for one in present]
        absences = [(one, a, min(b, end), why) for one, a, b, why in convoy.absences if a < end]
        twins = convoy.coincided.count(True) > convoy.coincided.count(False)
        return convoy.id, convoy.start, end, set(stays), set(absences), twins
