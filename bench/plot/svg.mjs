/** Told apart by lightness too, so they survive colour blindness and print. */
export const COLOURS = { rtcast: '#0b5cad', corosync: '#e69f00', floor: '#b4bac1' };
export const INK = '#1f2328';
export const FAINT_INK = '#59636e';
export const RULE = '#d8dee4';

export function element(name, attributes, ...children) {
  const written = Object.entries(attributes).map(
    ([key, value]) => ` ${key}="${typeof value === 'number' ? +value.toFixed(1) : value}"`,
  );
  return `<${name}${written.join('')}>${children.flat(Infinity).join('')}</${name}>\n`;
}

export function text(x, y, words, attributes = {}) {
  const escaped = `${words}`.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  return element('text', { x, y, ...attributes }, escaped);
}

export function moved(x, y, ...children) {
  return element('g', { transform: `translate(${x} ${y})` }, children);
}
