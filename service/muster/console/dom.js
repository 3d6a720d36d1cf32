// Builds and updates elements. Strings only ever become text nodes, so nothing in the data is markup.

const SVG_TAGS = new Set(["svg", "g", "line", "rect", "circle", "path", "polyline", "text", "title"]);
const HANDLERS = ["onclick", "onchange", "oninput", "onsubmit", "onkeydown", "onpointerdown"];

/** `h("td.number", {title}, child, ...)`. The attributes may be left out. Absent children are skipped. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const element = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (value == null || value === false) continue;
    if (name === "class") classes.push(value);
    else if (name === "style") Object.assign(element.style, value);
    else if (HANDLERS.includes(name)) element[name] = value;
    else element.setAttribute(name, value === true ? "" : value);
  }
  if (classes.length) element.setAttribute("class", classes.join(" ").trim());
  element.append(...nodes(rest));
  return element;
}

/** Makes `parent` hold `children`, changing as little as it can, so that focus, scrolling and half-typed
 * text outlive an update. An element is reused only for one with the same tag and `data-key`. */
export function patch(parent, ...children) {
  const wanted = nodes(children);
  const keys = new Set(wanted.map(keyOf));
  for (const old of [...parent.childNodes]) if (!keys.has(keyOf(old))) old.remove();
  wanted.forEach((node, place) => {
    const old = parent.childNodes[place];
    if (old && keyOf(old) === keyOf(node)) morph(old, node);
    else parent.insertBefore(node, old ?? null);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function morph(old, node) {
  if (node.nodeType === Node.TEXT_NODE) {
    if (old.data !== node.data) old.data = node.data;
    return;
  }
  for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of node.attributes) {
    if (old.getAttribute(name) === value) continue;
    if (name === "style") old.style.cssText = value; // the content security policy forbids the attribute
    else old.setAttribute(name, value);
    if (name === "value" && old.value !== value) old.value = value;
  }
  if (node.type === "checkbox") old.checked = node.checked;
  for (const name of HANDLERS) old[name] = node[name];
  patch(old, [...node.childNodes]);
}

const keyOf = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;

function nodes(children) {
  return children
    .flat(Infinity)
    .filter((child) => child != null && child !== false && child !== "")
    .map((child) => (child instanceof Node ? child : document.createTextNode(child)));
}
