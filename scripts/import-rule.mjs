// The ESLint rule that keeps imports pointing one way:
// command line -> API -> runtime -> protocol -> the three pure folders.
import { dirname, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

const BASE = ['scheduler/', 'clocksync/', 'admission/'];
const PROTOCOL = ['src/wire/', 'src/channel/', 'src/protocol/', 'src/errors.ts'];
export const PURE = [...BASE, ...PROTOCOL];

// The first layer that holds a file decides, and a layer may always import itself.
// `only` lists all else that it may import, `types` what it may take types from, `never` what it
// may not import. A `pure` layer may import no package and no built-in module either.
const LAYERS = [
  { holds: BASE, only: [], pure: true },
  { holds: PROTOCOL, only: BASE, pure: true },
  {
    holds: ['src/runtime/'],
    only: [...PURE, 'src/sim/warm-up.ts', 'src/faults/'],
    types: ['src/api/link.ts'],
  },
  { holds: ['src/config/'], only: PURE },
  { holds: ['src/tables/'], only: [...PURE, 'src/config/'] },
  {
    holds: ['src/api/'],
    only: [
      ...PURE,
      'src/runtime/',
      'src/config/',
      'src/faults/',
      'src/metrics/',
      'src/flight/',
      'src/attach/',
      'src/task/',
    ],
    types: ['src/services/'],
  },
  { holds: ['src/sim/', 'src/check/', 'src/faults/'], never: ['src/runtime/', 'src/cli/'] },
  { holds: ['src/services/'], only: ['src/index.ts'] },
  { holds: ['src/cli/'], never: [] },
  { holds: ['src/'], never: ['src/cli/'] },
];

const within = (path, places) => places.some((place) => path.startsWith(place));

function objection(layer, file, specifier, typesOnly) {
  if (!specifier.startsWith('.')) {
    return layer.pure ? `pure code may not import the module ${specifier}` : undefined;
  }
  const target = relative(root, resolve(root, dirname(file), specifier)).replace(/\.js$/, '.ts');
  if (layer.never) {
    return within(target, layer.never) ? `${file} may not import ${target}` : undefined;
  }
  if (within(target, [...layer.holds, ...layer.only])) return undefined;
  if (within(target, layer.types ?? [])) {
    return typesOnly ? undefined : `${file} may use only "import type" on ${target}`;
  }
  return `${file} may not import ${target}, only ${[...layer.holds, ...layer.only].join(', ')}`;
}

export const importRule = {
  meta: { type: 'problem', schema: [] },
  create(context) {
    const file = relative(root, context.filename);
    const layer = LAYERS.find(({ holds }) => within(file, holds));
    if (!layer) return {};

    function check(node) {
      if (!node.source) return;
      const specifier = node.source.value;
      const typesOnly =
        node.type === 'TSImportType' || (node.importKind ?? node.exportKind) === 'type';
      const message =
        typeof specifier === 'string'
          ? objection(layer, file, specifier, typesOnly)
          : 'an import must name its module in a plain string, so that it can be checked';
      if (message) context.report({ node, message });
    }

    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportAllDeclaration: check,
      ExportNamedDeclaration: check,
      TSImportType: check,
    };
  },
};
