// The top of the page: the verdict, the story in brief, and the way to replay it.

const PROTOCOLS = {
  agree: ['Agreement on a bit', 'Each process proposes 0 or 1, and all honest ones must decide the same. They vote in rounds, and a shared coin breaks the deadlocks.'],
  value: ['Agreement on a value', 'Each process broadcasts a value. One yes-or-no agreement for each process settles whose values are in, and the most frequent of those wins.'],
  coin: ['A common coin', 'All processes share random bytes, which are opened only when it is too late to change them. The coin need not be the same everywhere: matching often is enough.'],
  share: ['Secret sharing', `Process ${run.dealer} splits a secret among all, and then they reconstruct it. A liar can spoil the result, but only by getting itself shunned.`],
  broadcast: ['Reliable broadcast', `Process ${run.dealer} sends a text. Even if it tells different stories, all honest processes deliver the same one, or none does.`],
  log: ['A replicated log', 'Each process broadcasts its entries in batches. In each epoch all agree on a cut, which says how many batches of each origin count, and so all read the same entries in the same order.'],
};

const FAULTS = {
  silent: 'never sends anything',
  crash: 'is honest for a while, and then falls silent',
  equivocate: 'tells some processes one thing and the rest another',
  liar: `shares honestly, and then reveals only wrong ${run.direct ? 'rows' : 'points'}`,
  'sly-liar': run.direct ? 'bends the rows that it reveals so that few can tell' : 'reveals wrong points only where few can tell',
  'bad-dealer': 'deals shares that do not fit together',
  garbage: 'sends noise and damaged packets beside the real ones',
  replay: 'sends again what it has sent or heard',
  early: 'sends mail for rounds that have not begun, and then lies',
  flood: 'buries the others in names and rounds that nobody asked for',
  'run-ahead': 'acts in sharings that are not dealt yet, and then lies',
  copycat: 'passes off what an honest process says as its own',
  twins: 'runs two honest copies, and shows each to part of the committee',
  corrupted: 'is honest for a while, and then turns to another fault',
  'bad-vector': 'lies about which batches of a log it has',
  'bad-claim': 'lies about how much of a log it has committed',
  'bad-page': 'sends forged entries to those who are catching up',
  'bad-checkpoint': 'sends forged checkpoints to those who are catching up',
  'bad-digest': 'lies about how its log began, and about the checkpoints that it holds',
  'bad-batch': 'sends batches that are no lists of entries',
  'big-batch': 'sends batches that are larger than a stored piece',
  'repeat-batch': 'sends old batches again, its own and those of others',
  'bad-keys': 'floods the retry tables with keys, and lies about the age of its entries',
  fetcher: 'keeps fetching what it does not need, so that the others put off trimming',
  deserter: 'helps a log along, and falls silent once the others rely on it',
  hoarder: 'keeps its batches from some, and does not answer those who ask for one',
  'bad-supply': 'keeps its batches from some, and answers those who ask for one with other bytes',
  withholder: 'keeps its signatures, its certificate and the hand-over from the others',
  forger: 'sends approvals and hand-overs with false signatures',
  'bad-certificate': 'appends certificates that too few have signed',
  'bad-handover': 'says that an era has ended otherwise than it has, and serves a false checkpoint',
  'bad-report': 'claims to have files and a history that it lacks',
  'old-approval': 'sends the approvals and the certificate of one era again in the next',
};

const faultWords = id => FAULTS[processOf(id).fault] ?? 'may depart from the protocol in any way';
const failures = run.checks.filter(check => check.error);

function outcomeSentence() {
  if (shownEra) return erasSentence();
  if (isLog) return logSentence();
  if (run.count > 1) {
    const done = Math.min(...honest.map(id => processOf(id).outputs));
    return done === run.count ? `Every honest process finished all ${count(done, instanceWord)}. `
      : `Every honest process finished ${number(done)} of the ${count(run.count, instanceWord)}. `;
  }
  const verb = { coin: 'got', share: 'reconstructed', broadcast: 'delivered' }[run.protocol] ?? 'decided';
  const missing = honest.filter(id => outputOf(1, id) === undefined);
  const subject = ids => ids.length === honest.length ? 'All honest processes' : capital(who(ids));
  return [
    outputsOf(1).map(([value, ids]) => [`${subject(ids)} ${verb} `, shown(value), '. ']),
    missing.length && `${subject(missing)} ended with no output. `,
  ];
}

function story() {
  const liars = groupBy(everyone, id => isFaulty(id) ? faultWords(id) : undefined).flatMap(([words, ids]) => ids.map(id => {
    const by = honest.filter(other => run.shunnings.some(s => s.by === other && s.liar === id));
    return `Process ${id} is faulty: it ${words}. ${by.length ? `${capital(who(by))} caught it and shunned it. ` : ''}`;
  }));
  const faulty = everyone.filter(isFaulty);
  return el('p.story', outcomeSentence(), faulty.length > 3 ? `${capital(who(faulty))} are faulty.` : liars, !faulty.length && 'No process is faulty.');
}

function tiles() {
  const tile = (value, label) => el('li', strong(value), ' ', label);
  const plural = (value, thing, more = '') => tile(number(value), `${thing}${value === 1 ? '' : 's'}${more}`);
  return el('ul.tiles',
    run.rounds && plural(run.rounds, 'round', run.count > 1 || hasParts ? ' at most' : ''),
    run.coins && plural(run.coins, 'coin'),
    (run.coins || run.protocol === 'share') && tile(number(run.spoiled), 'spoiled'),
    run.protocol !== 'broadcast' && plural(run.shunnings.length, 'shunning'),
    plural(sum(run.layers.map(layer => layer.messages)), 'message'),
    tile(size(sum(run.layers.map(layer => layer.bytes))), 'sent'),
    tile(duration(run.elapsedUS), 'elapsed'));
}

function replay() {
  if (!run.simulation) return note('This was a live run, which cannot be repeated exactly. Add ', code('--seed 1'), ' for one that can.');
  const command = el('code', { id: 'replay' }, run.simulation.replay.split(/( --\w+)/).map((piece, i) => i % 2 ? [' ', el('span', piece.slice(1))] : piece));
  const copy = async ({ target }) => {
    getSelection().selectAllChildren(command);
    try {
      await navigator.clipboard.writeText(run.simulation.replay);
      target.textContent = 'Copied';
    } catch {
      target.textContent = 'Selected';
    }
  };
  return el('div.replay', el('span.note', 'Replay'), command, el('button.plain', { type: 'button', click: copy }, 'Copy'));
}

function verdict() {
  const row = check => el(`li.${check.error ? 'failed' : 'held'}`,
    strong(check.error ? '✕ ' : '✓ ', check.name), el('span', check.claim, check.error && el('span.error', `Failed: ${check.error}`)));
  return el(`div.verdict.${failures.length ? 'failed' : 'held'}`,
    el('h2', { id: 'verdict' }, failures.length ? `✕ Failed: ${listOf(failures.map(check => check.name))}` : `✓ All ${run.checks.length} checked properties held`),
    el('ul.checks', run.checks.map(row)));
}

function themeButton() {
  const root = document.documentElement;
  const isDark = () => root.dataset.theme ? root.dataset.theme === 'dark' : matchMedia('(prefers-color-scheme: dark)').matches;
  return el('button.plain', { type: 'button', id: 'theme', click: () => { root.dataset.theme = isDark() ? 'light' : 'dark'; } }, '◐ Light or dark');
}

function drawSummary() {
  const [title, purpose] = PROTOCOLS[run.protocol], simulation = run.simulation;
  const setting = simulation ? `simulated with seed ${simulation.seed} and the ${simulation.schedule} schedule` : 'live';
  byId('summary').replaceChildren(
    el('div.masthead', el('span', strong('Shun'), ` · ${shownEra ? `era ${eras.indexOf(shownEra) + 1} of ${eras.length} · ` : ''}n = ${run.n}, t = ${run.t} · ${run.direct ? 'direct sharing · ' : ''}${setting}`), themeButton()),
    el('div.overview',
      el('div', el('h1', title), note(purpose), story(), tiles(), replay(), run.leftOut.map(text => el('p.notice', text))),
      verdict()));
}

function processDetail(id) {
  const process = processOf(id), shuns = run.shunnings.filter(s => s.by === id), shunned = run.shunnings.filter(s => s.liar === id);
  const reported = Object.entries(process.reported ?? {});
  return [
    el('h2', `Process ${id} `, faultTag(id)),
    process.faulty ? [
      p(`It is faulty: it ${faultWords(id)}.`),
      p('The lab runs honest code inside it, and tampers with what comes out. Solid marks in its lane are what it really said. Dashed marks happened only inside it, and nobody can rely on them.'),
    ] : p('It is honest: it follows the protocol, and is not told who else does.'),
    process.late && p('It is late: its caller asks for nothing until all else has come to rest.'),
    facts([
      shownEra && ['Is', memberName(shownEra.members[id - 1])],
      process.input && ['Input', code(process.input)],
      !process.faulty && (isLog ? [shownEra ? 'Committed up to entry' : 'Entries read', number(process.outputs)] : ['Outputs', `${number(process.outputs)} of ${number(run.count)}`]),
      ['Sent', `${count(process.sent.messages, 'message')}, ${size(process.sent.bytes)}`],
      shuns.length && ['Shuns', who(shuns.map(s => s.liar).sort((a, b) => a - b))],
      shunned.length && ['Shunned by', who(shunned.map(s => s.by).sort((a, b) => a - b))],
    ]),
    reported.length && [el('h3', 'What honest processes reported'), facts(reported)],
  ];
}
