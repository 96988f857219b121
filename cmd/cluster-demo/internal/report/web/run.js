// The run, what is selected in it, and the phrases that all sections use.

const recorded = JSON.parse(byId('model').textContent);
// If the committee changes, the address says which era's run is shown.
const eras = recorded.eras ?? [];
const shownEra = eras.find((_, i) => location.hash === `#era-${i + 1}`) ?? eras[0];
const run = shownEra ? { ...shownEra.run, checks: recorded.checks, simulation: recorded.simulation } : recorded;
for (const name of ['instances', 'shunnings', 'pairs', 'leftOut', 'fixedCoins']) run[name] ??= [];

const everyone = run.processes.map((_, i) => i + 1);
const processOf = id => run.processes[id - 1];
const isFaulty = id => processOf(id).faulty;
const honest = everyone.filter(id => !isFaulty(id));
const quorum = run.n - run.t;
const isSeries = run.series;
const instanceWord = { agree: 'agreement', value: 'agreement', coin: 'coin', share: 'sharing', broadcast: 'broadcast', log: 'epoch' }[run.protocol];
const isLog = run.protocol === 'log';
const hasParts = isLog || run.protocol === 'value';
const valueWord = isLog ? 'vector' : 'value';

// view is what is selected: a place, whose eyes see its coin, and what the panel explains.
const view = { instance: 0, part: 0, round: 0, viewer: honest[0], key: '', detail: null, unfolded: new Set(everyone.filter(isFaulty)) };

// A place is { instance, part, round }. Round 0 stands for the part as a whole.
const instances = new Map(run.instances.map(instance => [instance.number, instance]));
const partAt = at => instances.get(at.instance)?.parts[at.part];
const roundAt = at => partAt(at)?.rounds[at.round];
const laneAt = (at, id) => (at.round ? roundAt(at) : partAt(at))?.lanes[id - 1] ?? {};
const did = (at, id, stage) => laneAt(at, id).did?.[stage];
const placeOf = ({ instance, part, round }) => ({ instance, part, round });
const whole = at => ({ ...placeOf(at), round: 0 });
const samePlace = (a, b) => a.instance === b.instance && a.part === b.part && a.round === b.round;
const keyOf = at => `${at.instance}-${at.part}-${at.round}`;
const roundsOf = at => Object.keys(partAt(at)?.rounds ?? {}).map(round => ({ ...whole(at), round: Number(round) }));
const partsOf = instance => Object.keys(instances.get(instance)?.parts ?? {}).map(part => ({ instance, part: Number(part), round: 0 }));
const shunningsAt = at => run.shunnings.filter(s => samePlace(s, at));
const hasCoin = at => run.protocol !== 'share' && honest.some(id => did(at, id, 'deal'));
const isSubset = at => hasParts && at.part === 0;

// entry is where an instance or a part opens: at its most telling round.
function entry(instance, part = 0) {
  const rounds = roundsOf({ instance, part });
  return rounds.find(at => roundAt(at).spoiled) ?? rounds.find(hasCoin) ?? rounds[0] ?? { instance, part, round: 0 };
}

// groupBy returns [value, processes] for each value that some of them have.
function groupBy(ids, valueOf) {
  const groups = new Map();
  for (const id of ids) {
    const value = valueOf(id);
    if (value !== undefined) groups.set(value, [...(groups.get(value) ?? []), id]);
  }
  return [...groups];
}

function outputOf(instance, id) {
  if (isLog) {
    const step = ['commit', 'fetch', 'restore'].map(stage => did({ instance, part: 0, round: 0 }, id, stage)).find(Boolean);
    return step?.text ?? (processOf(id).epoch > instance ? instances.get(instance)?.epoch?.cut.join(' ') : undefined); // a checkpoint skips epochs
  }
  const stage = { coin: 'flip', share: 'secret', broadcast: 'deliver' }[run.protocol] ?? 'decide';
  const step = did({ instance, part: 0, round: isSeries ? instance : 0 }, id, stage);
  return step && (step.bit ?? step.text ?? `the values of ${setText(step.set)}`);
}

const outputsOf = instance => groupBy(honest, id => outputOf(instance, id));
const isUnfinished = instance => honest.some(id => outputOf(instance, id) === undefined);

// span returns when honest processes took their first and last steps at a place.
function span(at) {
  const times = honest.flatMap(id => Object.values(laneAt(at, id).did ?? {}).map(step => step.at));
  return times.length ? [Math.min(...times), Math.max(...times)] : null;
}

const bytesOf = digits => (digits.match(/../g) ?? []).map(pair => parseInt(pair, 16));
const sum = numbers => numbers.reduce((a, b) => a + b, 0);
const number = value => value.toLocaleString('en-US');
const count = (value, thing) => `${number(value)} ${thing}${value === 1 ? '' : 's'}`;
const capital = text => text[0].toUpperCase() + text.slice(1);
const listOf = words => words.length > 1 ? `${words.slice(0, -1).join(', ')} and ${words.at(-1)}` : `${words[0]}`;

// runsOf writes long stretches of processes as ranges, which no line break divides.
function runsOf(ids = []) {
  const runs = [];
  for (const id of ids) {
    if (runs.at(-1)?.at(-1) === id - 1) runs.at(-1).push(id);
    else runs.push([id]);
  }
  return runs.flatMap(each => each.length > 3 ? `${each[0]}–\u2060${each.at(-1)}` : each);
}

const setText = ids => `{${runsOf(ids).join(',')}}`;
const who = (ids = []) => ids.length ? `process${ids.length > 1 ? 'es' : ''} ${listOf(runsOf(ids))}` : 'nobody';

function size(bytes) {
  if (bytes < 1e3) return `${bytes} B`;
  const [unit, name] = bytes < 1e6 ? [1e3, 'kB'] : bytes < 1e9 ? [1e6, 'MB'] : [1e9, 'GB'];
  return `${(bytes / unit).toFixed(1)} ${name}`;
}

const duration = us => us < 1e6 ? `${(us / 1e3).toFixed(us < 1e4 ? 2 : us < 1e5 ? 1 : 0)} ms` : `${(us / 1e6).toFixed(2)} s`;
const moment = at => run.simulation ? `step ${number(at)}` : duration(at);
const lapse = length => run.simulation ? count(length, 'step') : duration(length);

function placeName(at) {
  if (isSeries) return `${instanceWord} ${at.instance}`;
  const names = [
    at.round && `round ${at.round}`,
    at.part && `the agreement on ${at.part}’s ${valueWord}`,
    run.count > 1 && `${instanceWord} ${at.instance}`,
  ].filter(Boolean);
  return names.join(at.part ? ', in ' : ' of ') || `the ${instanceWord}`;
}

const chip = (bit, extra = '') => el(`span.chip.bit${bit}.${extra}`, String(bit));
const shown = value => typeof value === 'number' ? chip(value) : code(value);
const faultTag = id => isFaulty(id) && el('span.fault', `▲ ${processOf(id).fault || 'faulty'}`);

// whoGot lists groups of processes beside what each got.
const whoGot = groups => el('ul.got', groups.map(([value, ids]) => el('li', shown(value), ` ${who(ids)}`)));
