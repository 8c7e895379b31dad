// Builds the page's nodes. Strings only ever become text nodes, so nothing that a user wrote is read as markup.

export const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter((child) => child !== null && child !== false));
  return node;
}

export const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replaces a node's children only if they differ, so that a selection or a click is not lost to a refresh. */
export function fill(node, ...children) {
  const fresh = filled(node.cloneNode(false), {}, children);
  if (!fresh.isEqualNode(node)) node.replaceChildren(...fresh.childNodes);
}

/** Fills a list with findings, each a tone, a heading and a message, and hides it if there are none. */
export function showFindings(list, findings) {
  list.hidden = !findings.length;
  fill(list, findings.map(([tone, heading, text]) => html("li", { class: tone }, html("b", {}, heading), text)));
}
