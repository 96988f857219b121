// Building blocks. Text only ever enters the page as text nodes.
'use strict';

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') node.addEventListener(name, value);
    else if (value !== undefined && value !== false) node.setAttribute(name, value);
  }
  node.append(...present(children));
  return node;
}

// present flattens children, and drops what a failed condition leaves behind.
const present = children => children.flat(Infinity).filter(Boolean);

// el makes an element from 'tag.class.class', optional attributes, and children.
function el(spec, ...children) {
  const [tag, ...classes] = spec.split('.');
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  return fill(document.createElement(tag), { class: classes.filter(Boolean).join(' ') || undefined, ...attributes }, children);
}

const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

const byId = id => document.getElementById(id);
const p = (...children) => el('p', ...children);
const strong = (...children) => el('strong', ...children);
const code = text => el('code', text);
const note = (...children) => el('p.note', ...children);
const sub = (letter, index) => el('span.symbol', letter, el('sub', String(index)));
const facts = rows => el('dl.facts', rows.filter(Boolean).map(([name, value]) => [el('dt', name), el('dd', value)]));
const legend = items => el('ul.legend', items.filter(Boolean).map(item => el('li', item)));
const scroller = (name, child) => el('div.scroller', { 'data-scroll': name, scroll: hintAtMore }, child);

// hintAtMore fades the edge of what goes on out of sight, as scroll bars are often hidden.
function hintAtMore() {
  for (const node of document.querySelectorAll('.scroller')) {
    node.classList.toggle('more', node.scrollWidth - node.clientWidth - node.scrollLeft > 12);
  }
}

// styled sets properties from script, since the page's policy forbids style attributes.
function styled(node, properties) {
  Object.assign(node.style, properties);
  return node;
}

function section(id, title, ...children) {
  byId(id).hidden = !title;
  byId(id).replaceChildren(el('h2', { id: `${id}-title` }, title), ...present(children));
}

// choice is a button that selects something. Its key finds it again after a redraw.
function choice(spec, key, change, label, ...children) {
  return el(`button.${spec}`, {
    type: 'button', 'data-key': key, title: label, 'aria-label': label,
    'aria-current': view.key === key && 'true',
    click: event => choose(key, typeof change === 'function' ? change(event) : change),
  }, children);
}

// arrows makes a group of buttons one tab stop, within which the arrow keys move.
function arrows(group) {
  const buttons = [...group.querySelectorAll('button')];
  const stopAt = stop => buttons.forEach(button => { button.tabIndex = button === stop ? 0 : -1; });
  stopAt(group.querySelector('button[aria-current], button.on') ?? buttons[0]);
  group.addEventListener('focusin', event => stopAt(event.target));
  group.addEventListener('keydown', event => {
    const i = buttons.indexOf(event.target);
    const move = {
      ArrowLeft: () => buttons[i - 1], ArrowRight: () => buttons[i + 1],
      ArrowUp: () => nearest(buttons, event.target, -1), ArrowDown: () => nearest(buttons, event.target, 1),
      Home: () => buttons[0], End: () => buttons.at(-1),
    }[event.key];
    if (i < 0 || !move || event.altKey) return;
    event.preventDefault();
    move()?.focus();
  });
  return group;
}

function nearest(buttons, from, direction) {
  const centre = node => {
    const box = node.getBoundingClientRect();
    return [box.x + box.width / 2, box.y + box.height / 2];
  };
  const [x, y] = centre(from);
  let best, least = Infinity;
  for (const button of buttons) {
    const [bx, by] = centre(button);
    const down = (by - y) * direction, distance = down + 3 * Math.abs(bx - x);
    if (down > 8 && distance < least) [best, least] = [button, distance];
  }
  return best;
}
