// Changes of committee: the table of eras, and the steps of the change that ends the one shown.

const CHANGE_STEPS = {
  approves: ['Approves', 'its operator approves a next file'],
  certifies: ['Certifies', 'it appends n−t approvals to the log'],
  ends: ['Log ends', 'its log commits the epoch with the first certificate'],
  'hands-over': ['Has hand-over', 'it has t+1 signatures of that end'],
  abandons: ['Abandons', 'it gives up a log that has not ended by itself'],
  begins: ['Begins', 'it starts the next era from the final checkpoint'],
  reports: ['Reports', 'it says that it has the history'],
  leaves: ['May stop', 'it has left, and enough of the next committee have reported'],
  crashes: ['Crashes', 'it starts again from its disk'],
  sleeps: ['Sleeps', 'it is down until all else is at rest'],
};

const memberName = ({ id, since }) => `member ${id}${since > 1 ? `, new in era ${since}` : ''}`;
const memberTag = member => member.faulty && el('span.fault', `▲ ${member.fault || 'faulty'}`);

function erasSentence() {
  const last = eras.at(-1).last, changes = eras.length - 1;
  return `The log went through ${count(changes, 'change')} of committee, and got to entry ${number(last)}. ` +
    `The figures and lanes here are those of era ${eras.indexOf(shownEra) + 1}. `;
}

function eraRow(era, i) {
  const differences = (era.differences ?? []).map(text => text.replace(/ at "[^"]*", with the key .*/, ''));
  return el(`tr.${era === shownEra ? 'on' : ''}`,
    rowHead(el('a', { href: `#era-${i + 1}`, 'aria-current': era === shownEra && 'true' }, `Era ${i + 1}`)),
    [
      era.members.map(member => el('span.member', String(member.id), member.faulty && ' ', memberTag(member))), String(era.run.t),
      indexesOf({ before: era.after, index: era.last }), i ? capital(differences.join('; ') || 'nothing') : '–',
    ].map(cell => el('td', [cell])));
}

function changeTable(lanes) {
  const names = Object.keys(CHANGE_STEPS).filter(name => lanes.some(lane => lane.steps[name]));
  const times = (all = []) => all.slice(0, 3).map(number).join('; ') + (all.length > 3 ? ' …' : '') || '–';
  return [
    tableOf('change', el('tr', el('td'), names.map(name => columnHead(CHANGE_STEPS[name][0]))),
      lanes.map(lane => el('tr', rowHead(capital(memberName(lane)), ' ', memberTag(lane)), names.map(name => el('td', times(lane.steps[name])))))),
    note('Each number is a step of the run. ', names.map(name => [el('em', CHANGE_STEPS[name][0]), `: ${CHANGE_STEPS[name][1]}. `])),
  ];
}

function drawEras() {
  if (!shownEra) return section('eras', '');
  const at = eras.indexOf(shownEra) + 1, ids = shownEra.members.map(member => member.id);
  return section('eras', 'The committee, era by era',
    note('Choose an era to see its epochs below.',
      ids.some((id, i) => id !== i + 1) && ` In era ${at}, the processes from 1 on are the members ${listOf(ids)}, in that order.`),
    tableOf('eras', el('tr', el('td'), ['Members', 't', 'Indexes', 'What has changed'].map(name => columnHead(name))), eras.map(eraRow)),
    shownEra.change && [el('h3', at < eras.length ? `The change that ends era ${at}` : `The members in era ${at}`), changeTable(shownEra.change)]);
}
