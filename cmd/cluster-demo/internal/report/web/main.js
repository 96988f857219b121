// Selection and redrawing.

function draw() {
  drawLog();
  drawLanes();
  drawCoin();
  drawShunning();
  drawTraffic();
  byId('detail').replaceChildren(...present([view.detail()]));
  hintAtMore();
}

const keyed = key => document.querySelector(`[data-key="${key}"]`);

// redraw makes a change, and leaves the focus and all that scrolls where they were.
function redraw(change) {
  const scrollers = () => [...document.querySelectorAll('[data-scroll]')];
  const scrolled = new Map(scrollers().map(node => [node.dataset.scroll, [node.scrollLeft, node.scrollTop]]));
  const focused = document.activeElement, key = focused?.dataset.key, top = focused?.getBoundingClientRect().top;
  change();
  draw();
  for (const node of scrollers()) node.scrollTo(...scrolled.get(node.dataset.scroll) ?? [0, 0]);
  if (!key) return;
  const again = keyed(key);
  (again ?? byId('detail')).focus({ preventScroll: true });
  if (again) scrollBy(0, again.getBoundingClientRect().top - top); // sections above it may have changed their height
}

function choose(key, change) {
  const before = placeOf(view);
  redraw(() => Object.assign(view, change, { key }));
  if (!samePlace(before, view) && !key.startsWith('step-')) showSelection();
  byId('detail').scrollTop = 0;
  byId('panel').classList.add('open');
}

// showSelection scrolls the lanes and the strip, but never the page, to the selected place.
function showSelection() {
  const heading = document.querySelector('.lanes th.on'), tile = document.querySelector('.strip .on');
  if (heading) {
    const lanes = heading.closest('.scroller'), names = lanes.querySelector('.name').offsetWidth;
    const least = heading.offsetLeft + heading.offsetWidth - lanes.clientWidth;
    lanes.scrollLeft = Math.min(Math.max(lanes.scrollLeft, least), heading.offsetLeft - names);
  }
  if (tile) {
    const tiles = tile.parentNode;
    tiles.scrollTop = Math.min(Math.max(tiles.scrollTop, tile.offsetTop + 2 * tile.offsetHeight - tiles.clientHeight), tile.offsetTop - tile.offsetHeight);
  }
}

function closePanel() {
  byId('panel').classList.remove('open');
}

// The page opens where a failed run got stuck, or else where a liar struck.
function start() {
  const first = (failures.length && glances.find(g => g.style === 'open')) || glances.find(g => g.spoiled || g.caught) || glances[0];
  const instance = first?.instance ?? 1, stuck = failures.length && roundsOf({ instance, part: 0 }).at(-1);
  Object.assign(view, visit(stuck || entry(instance)));
  byId('close').addEventListener('click', closePanel);
  addEventListener('keydown', event => event.key === 'Escape' && closePanel());
  addEventListener('resize', hintAtMore);
  if (shownEra) addEventListener('hashchange', () => location.reload());
  drawSummary();
  drawEras();
  draw();
  showSelection();
}

start();
