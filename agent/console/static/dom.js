// Draws by changing only what differs, so that focus, scrolling and a click under way survive each update.
// Text goes in as text nodes and never as markup.

const SVG = "http://www.w3.org/2000/svg";
const drawn = new WeakMap();

export const $ = (id) => document.getElementById(id);

export function h(tag, attributes, ...children) {
  const kept = children.flat(2).filter((child) => child || child === 0);
  return { tag, attributes: attributes ?? {}, children: kept.map((c) => (c.tag ? c : { tag: "#text", text: `${c}` })) };
}

export function draw(parent, ...children) {
  drawChildren(parent, h("", null, ...children).children);
}

function drawChildren(parent, children) {
  const keys = children.map((child, i) => `${child.tag} ${child.attributes?.key ?? `#${i}`}`);
  const wanted = new Set(keys);
  const old = new Map();
  for (const node of [...parent.childNodes]) {
    const key = drawn.get(node)?.key;
    if (wanted.has(key) && !old.has(key)) old.set(key, node);
    else node.remove();
  }
  let next = parent.firstChild;
  children.forEach((child, i) => {
    const node = old.get(keys[i]) ?? create(child.tag, parent);
    update(node, child, keys[i]);
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
  });
}

function create(tag, parent) {
  if (tag === "#text") return document.createTextNode("");
  return tag === "svg" || parent.namespaceURI === SVG ? document.createElementNS(SVG, tag) : document.createElement(tag);
}

function update(node, { tag, text, attributes, children }, key) {
  const before = drawn.get(node)?.attributes ?? {};
  drawn.set(node, { key, attributes });
  if (tag === "#text") {
    if (node.data !== text) node.data = text;
    return;
  }
  for (const name of Object.keys({ ...before, ...attributes })) {
    if (name === "key" || before[name] === attributes[name]) continue;
    if (attributes[name] == null) node.removeAttribute(name);
    else node.setAttribute(name, attributes[name]);
  }
  drawChildren(node, children);
}
