// Who delays or discards whom over time, and the evidence behind each shunning.

const shunningOf = pair => run.shunnings.find(s => s.by === pair.by && s.liar === pair.whom);
const slotTotal = (pairs, column) => sum(pairs.flatMap(pair => pair.slots.map(slot => slot[column])));
const [HELD, DELAYED, DISCARDED] = [1, 2, 3];
const along = at => `${100 * at / run.end}%`;

function point(mine, other) {
  const theirs = other.digits.match(/../g) ?? [], bytes = mine.digits.match(/../g) ?? [];
  return el('code.point', mine.offset && '… ', bytes.map((pair, i) => [pair === theirs[i] ? pair : el('mark', pair), ' ']),
    mine.offset + bytes.length < mine.length && '…', !mine.length && 'nothing');
}

const explainShunning = s => ({ ...(roundAt(s) && placeOf(s)), detail: () => shunningDetail(s) });

const sessionTuple = s => [
  p(s.asDealer ? `Process ${s.by} dealt this session, so it knew the point that process ${s.liar} had acknowledged for monitor ${s.monitor}.`
    : `Process ${s.by} monitored this session. Process ${s.liar} had confirmed a point to it in private, and that point fitted.`,
  ` It noted the point in a tuple. When the time came to reveal, process ${s.liar} broadcast another.`),
  el('h3', `The tuple, in its ${s.asDealer ? 'ACK' : 'DEAL'} table`),
  facts([
    ['Sharing', `dealt by process ${s.sharing}`], ['Session', `dealer ${s.dealer}, moderator ${s.moderator}`],
    ['Confirmer', `process ${s.liar}`], ['Monitor', `process ${s.monitor}`], ['Expected', point(s.expected, s.revealed)],
  ]),
];

const rowTuple = s => s.asDealer ? [
  p(`Process ${s.by} dealt this sharing, so it knew the whole row of process ${s.liar}. When the time came to reveal, what process ${s.liar} broadcast was another.`),
  el('h3', 'The tuple'),
  facts([['Sharing', `dealt by process ${s.sharing}`], ['Row', `of process ${s.liar}`], ['Expected', point(s.expected, s.revealed)]]),
] : [
  p(`Process ${s.liar} had sent process ${s.by} one point of its row in private. It fitted, so process ${s.by} confirmed it, and noted it in a tuple.`,
    ` When the time came to reveal, what process ${s.liar} broadcast was no row through that point.`),
  el('h3', 'The tuple'),
  facts([['Sharing', `dealt by process ${s.sharing}`], ['Point', `the row of ${s.liar}, at ${s.by}`], ['Expected', point(s.expected, s.revealed)]]),
];

function shunningDetail(s) {
  return [
    el('h2', `Process ${s.by} shuns process ${s.liar}`),
    note(`${capital(placeName(s))}, at ${moment(s.at)}`),
    run.direct ? rowTuple(s) : sessionTuple(s),
    el('h3', 'The reveal'),
    facts([['Revealed', point(s.revealed, s.expected)]]),
    note(`In hexadecimal, from byte ${number(s.expected.offset + 1)} of ${number(s.expected.length)}, with the differences underlined.`,
      s.revealed.length !== s.expected.length && ` The revealed point has ${count(s.revealed.length, 'byte')}.`),
    p(`No honest process would do that. From here on, process ${s.by} discards the private mail and reveals of process ${s.liar}. It cannot prove the lie to others: each must catch its own.`),
    s.repeats && p(`It caught ${count(s.repeats, 'more lie')} of that process later.`),
  ];
}

function pairDetail(pairs, at) {
  const { whom } = pairs[0], by = who(pairs.map(pair => pair.by)), holds = sum(pairs.map(pair => pair.holds));
  const slot = Math.floor(at / run.slotWidth), waiting = pairs.filter(pair => pair.waiting);
  const then = pairs.map(pair => ({ ...pair, slots: pair.slots.filter(([i]) => i === slot) }));
  const shunners = pairs.filter(pair => shunningOf(pair)?.at <= at), holders = then.filter(pair => slotTotal([pair], HELD));
  const kept = list => `${number(slotTotal(list, DELAYED))} delayed, ${number(slotTotal(list, DISCARDED))} discarded`;
  return [
    el('h2', `Mail from process ${whom} `, faultTag(whom)), note(`As treated by ${by}`),
    p(holds ? `${capital(count(holds, 'time'))}, a ${run.direct ? 'sharing' : 'session'} was reconstructed while process ${whom} still owed a reveal in it. Until that reveal came, its later mail had to wait.`
      : `Process ${whom} was never waited for.`,
    holds && !isFaulty(whom) && ' That is no accusation: an honest process that is merely slow is delayed too, and the delay always ends.'),
    facts([
      pairs.length === 1 && holds && ['Held for', lapse(slotTotal(pairs, HELD))],
      ['Letters', kept(pairs)],
      waiting.length && ['At the end', `still delayed by ${who(waiting.map(pair => pair.by))}`],
    ]),
    pairs.map(shunningOf).filter(Boolean).map(s => p(choice('plain', `why-${s.by}`, explainShunning(s), undefined, `Why ${s.by} shuns it`))),
    at !== undefined && [
      el('h3', `From ${moment(slot * run.slotWidth)} to ${moment(Math.min(run.end, (slot + 1) * run.slotWidth))}`),
      facts([['Delayed by', who(holders.map(pair => pair.by))], ['Shunned by', who(shunners.map(pair => pair.by))], ['Letters', kept(then)]]),
    ],
  ];
}

// track draws some pairs as one: a bar is as tall as the share of its time that was held.
function track(pairs) {
  const shares = new Map();
  for (const [i, held, delayed] of pairs.flatMap(pair => pair.slots)) {
    if (held || delayed) shares.set(i, (shares.get(i) ?? 0) + held / run.slotWidth / pairs.length);
  }
  const bars = [...shares].map(([i, share]) => `M${i} 1h1v${-(0.3 + 0.7 * share).toFixed(2)}h-1z`).join('');
  const first = Math.min(...pairs.map(pair => shunningOf(pair)?.at ?? Infinity));
  return [
    svg('svg', { viewBox: `0 0 ${run.end / run.slotWidth} 1`, preserveAspectRatio: 'none', 'aria-hidden': 'true' }, svg('path', { d: bars })),
    first < Infinity && styled(el('span.discarding'), { left: along(first) }),
  ];
}

function trackRow(key, label, pairs) {
  const at = event => {
    const box = event.currentTarget.getBoundingClientRect();
    return event.detail ? Math.max(0, event.clientX - box.x) / box.width * run.end : undefined; // a key press has no position
  };
  const change = event => {
    const time = at(event);
    return { detail: () => pairDetail(pairs, time) };
  };
  const s = pairs.length === 1 && shunningOf(pairs[0]), times = span(view);
  return [
    label,
    el('div.track',
      view.round && times && styled(el('span.band'), { left: along(times[0]), width: along(times[1] - times[0]) }),
      choice('bars', `track-${key}`, change, `Mail from process ${pairs[0].whom}, at ${who(pairs.map(pair => pair.by))}`, track(pairs)),
      s && styled(choice('cross', `cross-${key}`, explainShunning(s), `Process ${s.by} shuns process ${s.liar}, at ${moment(s.at)}`, '✕'), { left: along(s.at) })),
    el('span.figure', number(slotTotal(pairs, DELAYED))), el('span.figure', number(slotTotal(pairs, DISCARDED))),
  ];
}

function holdsChart() {
  const rows = groupBy(run.pairs, pair => pair.whom).sort(([a], [b]) => isFaulty(b) - isFaulty(a)).map(([whom, pairs]) => {
    const open = view.unfolded.has(whom);
    const toggle = el('button.heading', {
      type: 'button', 'data-key': `fold-${whom}`, 'aria-expanded': String(open),
      click: () => redraw(() => view.unfolded[open ? 'delete' : 'add'](whom)),
    }, open ? '▾ ' : '▸ ', el('span.word', 'Mail '), `from ${whom} `, faultTag(whom));
    return open ? [el('div.across', toggle), pairs.map(pair => trackRow(`${pair.by}-${whom}`, el('span.by', `at process ${pair.by}`), [pair]))]
      : trackRow(whom, toggle, pairs);
  });
  return arrows(el('div.holds',
    el('span'), el('div.axis', [0, 0.5, 1].map(share => el('span', moment(Math.round(share * run.end))))),
    el('span.figure.note', 'delayed'), el('span.figure.note', 'discarded'), rows));
}

function shunningTable() {
  const row = s => el('tr',
    rowHead(choice('heading', `shunning-${s.by}-${s.liar}`, explainShunning(s), undefined, `${s.by} shuns ${s.liar}`)),
    el('td', capital(placeName(s)), el('div.note', moment(s.at))),
    run.direct ? el('td', s.asDealer ? `Row of ${s.liar}` : `Row of ${s.liar}, at ${s.by}`, el('div.note', `sharing ${s.sharing}`))
      : el('td', `${s.asDealer ? 'ACK' : 'DEAL'}, monitor ${s.monitor}`, el('div.note', `sharing ${s.sharing}, dealer ${s.dealer}, moderator ${s.moderator}`)),
    el('td', el('div', point(s.expected, s.revealed), el('span.note', ' expected')), el('div', point(s.revealed, s.expected), el('span.note', ' revealed'))));
  return arrows(tableOf('shunnings', el('tr', el('td'), ['When', 'Tuple', 'Point'].map(name => columnHead(name))), run.shunnings.map(row)));
}

function drawShunning() {
  section('shunning', 'Who delays or discards whom',
    note('An honest process delays the private mail and reveals of whoever owes it an overdue reveal. If a reveal proves false, it shuns the sender and discards them for good.',
      run.simulation && ' A step is one delivery by the simulator.'),
    run.pairs.length ? [scroller('holds', holdsChart()), legend([
      [el('span.swatch.delaying'), 'delaying (taller: more of the time)'],
      run.shunnings.length && [el('span.cross', '✕'), el('span.swatch.discarding'), 'shuns, then discards'],
      view.round && [el('span.swatch.band'), placeName(view)],
      'The figures count letters: private messages and reveals.',
    ])] : p('No honest process delayed or discarded anyone’s mail.'),
    run.shunnings.length ? [el('h3', 'The evidence'), shunningTable()] : run.pairs.length && p('Nobody was shunned.'));
}
